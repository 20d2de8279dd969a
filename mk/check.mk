# SPDX-License-Identifier: GPL-2.0
# For a fresh machine: demo and test install what they need, and only then build.
.PHONY: demo test test-build ci lint lint-c lint-format lint-shell lint-layers

# They set their own number of jobs, unless the caller has.
JOBS = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))
SUBMAKE = $(MAKE) --no-print-directory

demo:
	@scripts/install-packages build demo
	+@$(SUBMAKE) -s $(JOBS) all
	@PATH="$(abspath $(BUILD)):$$PATH" scripts/demo

TEST_STAGES = selftests/run.sh "selftests/vm/run.sh $(BUILD) test"
# At the lowest priority, the linters take only the time in which the tests wait.
LINT_STAGE = "MAKEFLAGS= nice -n 19 $(SUBMAKE) -s lint BUILD=$(BUILD) WERROR=$(WERROR) && \
	echo 1 passed, 0 failed, 0 skipped"
RUN_STAGES = SRMCAST_BUILD=$(abspath $(BUILD)) scripts/total --parallel

# Not for the packages that a test builds, with other flags.
unexport WERROR

# Everything is installed and built first, so that stages share no work. The module's stage
# reports its own failure.
test-build:
	@scripts/install-packages build test
	+@$(SUBMAKE) -s $(JOBS) vm-prepare release selftests unit fuzzers kmod-tests

test: test-build
	@$(RUN_STAGES) $(TEST_STAGES)

ci: test-build
	@$(RUN_STAGES) $(TEST_STAGES) $(LINT_STAGE)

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

# Some warnings need the optimizer. With WERROR=1 the build has looked for those.
define lint_c
@mkdir -p $(@D)
$(1) $(2) -Werror -MMD -MP -MF $(@:.ok=.d) -MT $@ $(if $(WERROR),-fsyntax-only,-S -o /dev/null) $<
out=$$(clang-tidy --quiet $< -- $(2) 2>&1) || { echo "$$out"; exit 1; }
@touch $@
endef

$(BUILD)/lint/%.bpf.ok: %.bpf.c .clang-tidy
	$(call lint_c,$(CLANG),$(BPF_FLAGS))

$(BUILD)/lint/%.ok: %.c .clang-tidy | $(SKELETONS)
	$(call lint_c,$(CC),$(USER_FLAGS) -O2)
