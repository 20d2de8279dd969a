# SPDX-License-Identifier: GPL-2.0
# The kernel module, and the guests that test it.
KDIR ?= /lib/modules/$(shell uname -r)/build

KMOD_TEST_SOURCES := $(wildcard selftests/kmod/*_test.c selftests/kmod/*_bench.c)
KMOD_TEST_SHARED := $(filter-out $(KMOD_TEST_SOURCES),$(wildcard selftests/kmod/*.c))
KMOD_TESTS := $(patsubst selftests/kmod/%.c,$(BUILD)/vm/tests/%,$(KMOD_TEST_SOURCES))

.PHONY: kmod kmod-check kmod-tests vm-prepare test-vm bench-vm

kmod:
	+@kmod/build.sh $(KDIR) $(BUILD)/kmod

kmod-check:
	@selftests/vm/run.sh $(BUILD) check

vm-prepare:
	-@selftests/vm/run.sh $(BUILD) prepare >/dev/null

test-vm:
	@scripts/install-packages build test
	+@$(SUBMAKE) -s $(JOBS) selftests kmod-tests
	@selftests/vm/run.sh $(BUILD) test

bench-vm: kmod-tests
	@selftests/vm/run.sh $(BUILD) bench

kmod-tests: $(KMOD_TESTS)

# A program looks for the module in kmod/ beside itself.
$(KMOD_TESTS): $(BUILD)/vm/tests/%: $(BUILD)/selftests/kmod/%.o $(call objects,$(KMOD_TEST_SHARED)) \
		$(BUILD)/libsrmcast.a
	@mkdir -p $(@D) && ln -sfn ../../kmod $(@D)/kmod
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LDLIBS) -lcmocka
