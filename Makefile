# SPDX-License-Identifier: GPL-2.0
VERSION := 0.1.0
BUILD := build

# Under sudo, run again and then give the build folder back to the owner of the source tree.
ifeq ($(MAKELEVEL) $(shell [ "$$(id -u)" = 0 ] && [ ! -O . ] && echo sudo),0 sudo)
.PHONY: as-root $(MAKECMDGOALS)
as-root:
	+@scripts/keep-owner $(BUILD) $(MAKE) --no-print-directory $(MAKECMDGOALS)
$(MAKECMDGOALS): as-root
	@:
else

CLANG ?= clang
BPFTOOL ?= $(or $(shell scripts/find-bpftool),bpftool)
CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wshadow -Wmissing-prototypes -Wno-missing-field-initializers
LIBRARIES := libbpf libmnl jansson sqlite3 gmp yaml-0.1 libmicrohttpd libcurl

USER_FLAGS := -std=gnu11 -D_GNU_SOURCE -DSRMCAST_VERSION='"$(VERSION)"' -pthread $(WARNINGS) \
	-Iinclude -Ibpf -Iuser -isystem $(BUILD)/bpf
BPF_FLAGS := -std=gnu11 -target bpf -mcpu=v3 -O2 -g -ffreestanding -Wall -Wextra -Iinclude -Ibpf \
	-idirafter /usr/include/$(shell $(CC) -print-multiarch 2>/dev/null)
LDLIBS = -Wl,--as-needed $(shell pkg-config --libs $(LIBRARIES)) -lm -lresolv -pthread

objects = $(patsubst %.c,$(BUILD)/%.o,$(1))

# Pure code needs no kernel and no root. Each folder may use only those before it.
PURE_SOURCES := $(wildcard $(patsubst %,user/%/*.c,util topo tree scheme sim membership core))
LIB_SOURCES := $(PURE_SOURCES) $(wildcard $(patsubst %,user/%/*.c,dataplane netdev edge api lab probe cluster))
BPF_SOURCES := $(wildcard bpf/*.bpf.c)
SKELETONS := $(patsubst %.bpf.c,$(BUILD)/%.skel.h,$(BPF_SOURCES))

.PHONY: all clean
.DELETE_ON_ERROR:
.SECONDARY:

all: $(BUILD)/mcastctl $(BUILD)/mcastd

$(BUILD)/mcastctl: $(call objects,$(wildcard user/mcastctl/*.c user/mcastctl/bench/*.c)) $(BUILD)/libsrmcast.a
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LDLIBS)

$(BUILD)/mcastd: $(call objects,$(wildcard user/mcastd/*.c)) $(BUILD)/libsrmcast.a
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LDLIBS)

$(BUILD)/libsrmcast.a: $(call objects,$(LIB_SOURCES))
	$(RM) $@
	$(AR) rcs $@ $^

$(BUILD)/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(USER_FLAGS) $(if $(WERROR),-Werror) $(CPPFLAGS) $(CFLAGS) -MD -MP -c -o $@ $<

$(call objects,$(wildcard user/dataplane/*.c)): | $(SKELETONS)

$(BUILD)/%.bpf.o: %.bpf.c
	@mkdir -p $(@D)
	$(CLANG) $(BPF_FLAGS) $(if $(WERROR),-Werror) -MMD -MP -c -o $@ $<

# Linking the object by itself drops its DWARF and keeps its BTF.
$(BUILD)/%.skel.h: $(BUILD)/%.bpf.o
	$(BPFTOOL) gen object $(<:.o=.linked.o) $<
	$(BPFTOOL) gen skeleton $(<:.o=.linked.o) name srm_$(*F)_bpf > $@

clean:
	$(RM) -r $(BUILD)

include $(wildcard mk/*.mk)
-include $(shell find $(BUILD) -name '*.d' -not -path '$(BUILD)/kmod/*' -not -path '$(BUILD)/vm/*' 2>/dev/null)
endif
