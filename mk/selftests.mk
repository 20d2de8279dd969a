# SPDX-License-Identifier: GPL-2.0
# What the end-to-end tests run. Each selftests/*_test.c is a cmocka program with the library and
# selftests/support/ to link against. Each file or folder in selftests/tools/ is a helper program.
C_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard selftests/*_test.c))
TOOL_NAMES := $(basename $(notdir $(wildcard selftests/tools/*)))
TOOLS := $(addprefix $(BUILD)/selftests/tools/,$(TOOL_NAMES))

SWARM := $(BUILD)/selftests/tools/swarm

.PHONY: selftests
selftests: all $(C_TESTS) $(TOOLS) $(SWARM)

$(BUILD)/selftests/libsupport.a: $(call objects,$(wildcard selftests/support/*.c) selftests/unit/unit.c)
	@mkdir -p $(@D)
	$(RM) $@
	$(AR) rcs $@ $^

$(call objects,selftests/support/testbed.c): | $(SKELETONS)

$(C_TESTS): %: %.o $(BUILD)/selftests/libsupport.a $(BUILD)/libsrmcast.a
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LDLIBS) -lcmocka

# Simulated machines: the product's daemon, but for the functions that fakes.c defines first.
$(SWARM): $(call objects,$(wildcard selftests/swarm/*.c)) $(BUILD)/libsrmcast.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -Wl,--allow-multiple-definition -o $@ $^ $(LDLIBS)

# Tools need the C library alone, so that they also build in a kernel tree.
.SECONDEXPANSION:
$(TOOLS): $(BUILD)/%: $$(wildcard $$*.c $$*/*.[ch])
	@mkdir -p $(@D)
	$(CC) $(USER_FLAGS) $(if $(WERROR),-Werror) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.c,$^)

# The programs that the upgrade's tests start from. Those report a failure to build them.
.PHONY: release
release:
	-@scripts/build-release $(BUILD)/release >/dev/null
