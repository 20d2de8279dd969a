# SPDX-License-Identifier: GPL-2.0
# For a fresh machine: demo and test install what they need, and only then build.
.PHONY: demo test lint lint-c lint-format lint-shell lint-layers

# They set their own number of jobs, unless the caller has.
JOBS = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))
SUBMAKE = $(MAKE) --no-print-directory

demo:
	@scripts/install-packages build demo
	+@$(SUBMAKE) -s $(JOBS) all
	@PATH="$(abspath $(BUILD)):$$PATH" scripts/demo

test:
	@scripts/install-packages build test
	+@$(SUBMAKE) -s $(JOBS) selftests unit
	+@SRMCAST_BUILD=$(abspath $(BUILD)) scripts/total selftests/run.sh \
		$(if $(wildcard mk/kmod.mk),"$(SUBMAKE) -s test-vm")

FOLDERS := $(wildcard include bpf user kmod selftests contrib scripts .ci debian results)
C_FILES = $(shell find $(FOLDERS) -name '*.[ch]' -not -name '*.mod.c')
SHELL_FILES = $(shell grep -rlE '^(\#!.*\b(ba)?sh\b|\# shellcheck shell=)' $(FOLDERS))
# Kernel code has kmod-check instead.
LINT_SOURCES := $(shell find bpf user selftests -name '*.c' -not -path 'selftests/vm/helpers/*')

lint:
	+@$(SUBMAKE) -s -k -O $(JOBS) lint-format lint-layers lint-shell lint-c \
		$(if $(wildcard mk/kmod.mk),kmod-check)

lint-format:
	clang-format --dry-run -Werror $(C_FILES)

lint-shell:
	shellcheck $(SHELL_FILES)

lint-layers:
	scripts/check-layers

# One file: make build/lint/user/mcastctl/main.ok
lint-c: $(patsubst %.c,$(BUILD)/lint/%.ok,$(LINT_SOURCES))

define lint_c
@mkdir -p $(@D)
$(1) $(2) -Werror -MMD -MP -MF $(@:.ok=.d) -MT $@ -S -o /dev/null $<
out=$$(clang-tidy --quiet $< -- $(2) 2>&1) || { echo "$$out"; exit 1; }
@touch $@
endef

$(BUILD)/lint/%.bpf.ok: %.bpf.c .clang-tidy
	$(call lint_c,$(CLANG),$(BPF_FLAGS))

$(BUILD)/lint/%.ok: %.c .clang-tidy | $(SKELETONS)
	$(call lint_c,$(CC),$(USER_FLAGS) -O2)
