# SPDX-License-Identifier: GPL-2.0
# Unit and property tests of the pure code, under ASan and UBSan. Each selftests/unit/*_test.c is
# a program; the other files there are linked into all of them.
UNIT_SOURCES := $(wildcard selftests/unit/*_test.c)
# What a cluster makes of its store needs no kernel either.
UNIT_CLUSTER := $(patsubst %,user/cluster/%.c,joins kv members publish records roster survey view) \
	$(patsubst %,user/api/%.c,endpoint_json protocol report) user/edge/endpoint.c
UNIT_SHARED := $(PURE_SOURCES) $(UNIT_CLUSTER) $(filter-out $(UNIT_SOURCES),$(wildcard selftests/unit/*.c))
UNIT_TESTS := $(patsubst selftests/unit/%.c,$(BUILD)/selftests/%,$(UNIT_SOURCES))

.PHONY: unit
unit: $(UNIT_TESTS)

# Thin, so that files of one name in two folders do not replace each other.
$(BUILD)/asan/libunit.a: $(call sanitized_objects,$(UNIT_SHARED))
	$(RM) $@
	$(AR) rcsTP $@ $^

$(UNIT_TESTS): $(BUILD)/selftests/%: $(BUILD)/asan/selftests/unit/%.o $(BUILD)/asan/libunit.a
	@mkdir -p $(@D)
	$(CLANG) $(SANITIZE) -o $@ $^ $(LDLIBS) -lcmocka
