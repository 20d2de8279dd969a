# SPDX-License-Identifier: GPL-2.0
# For a kernel tree: copy this folder to tools/testing/selftests/srmcast, and have mcastctl and
# mcastd on the PATH. Here, `make install INSTALL_PATH=DIR` installs the same files.
TOOL_NAMES := $(basename $(notdir $(wildcard tools/*)))

TEST_PROGS := $(wildcard *_test.sh)
TEST_GEN_FILES := $(TOOL_NAMES)
TEST_FILES := run.sh longest $(wildcard *lib.sh data)

# The tests in C are linked with the product's library, so they need its source tree.
SRMCAST ?= $(patsubst %/mk/selftests.mk,%,$(wildcard ../mk/selftests.mk))
ifneq ($(SRMCAST),)
C_TESTS := $(basename $(notdir $(wildcard *_test.c unit/*_test.c)))
TEST_GEN_PROGS := $(C_TESTS)
endif

CFLAGS += -O2 -g -Wall -D_GNU_SOURCE

ifneq ($(wildcard ../lib.mk),)
include ../lib.mk
else
OUTPUT ?= ../build/kselftest
GENERATED := $(addprefix $(OUTPUT)/,$(TEST_GEN_PROGS) $(TEST_GEN_FILES))

.PHONY: all install
all: $(GENERATED)

install: all
	$(if $(INSTALL_PATH),,$(error say where to, with INSTALL_PATH=DIR))
	mkdir -p $(INSTALL_PATH)
	cp -r $(GENERATED) $(TEST_PROGS) $(TEST_FILES) config settings $(INSTALL_PATH)
endif

.PHONY: product
product:
	env -u CFLAGS $(MAKE) -C $(SRMCAST) $(addprefix build/selftests/,$(C_TESTS))

$(addprefix $(OUTPUT)/,$(C_TESTS)): $(OUTPUT)/%: product
	install -D $(SRMCAST)/build/selftests/$* $@

.SECONDEXPANSION:
$(addprefix $(OUTPUT)/,$(TOOL_NAMES)): $(OUTPUT)/%: $$(wildcard tools/$$*.c tools/$$*/*.[ch])
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.c,$^)
