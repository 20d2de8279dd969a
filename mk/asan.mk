# SPDX-License-Identifier: GPL-2.0
# Objects under ASan and UBSan, which the unit tests and the fuzzers share.
SANITIZE := -O1 -gline-tables-only -fsanitize=address,undefined -fno-sanitize-recover=all

sanitized_objects = $(patsubst %.c,$(BUILD)/asan/%.o,$(1))

$(BUILD)/asan/%.o: %.c
	@mkdir -p $(@D)
	$(CLANG) $(USER_FLAGS) $(SANITIZE) -fsanitize=fuzzer-no-link -MD -MP -c -o $@ $<
