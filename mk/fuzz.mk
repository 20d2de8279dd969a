# SPDX-License-Identifier: GPL-2.0
# A libFuzzer target for each selftests/fuzz/*_fuzz.c, under ASan and UBSan. `make fuzz` runs each
# for FUZZ_SECONDS, and `make fuzz-NAME` one. What they learn stays in $(BUILD)/fuzz/corpus.
FUZZ_SECONDS ?= 600
FUZZ_NAMES := $(patsubst selftests/fuzz/%_fuzz.c,%,$(wildcard selftests/fuzz/*_fuzz.c))
FUZZERS := $(FUZZ_NAMES:%=$(BUILD)/fuzz/%_fuzz)
FUZZ_SHARED := selftests/fuzz/fuzz.c selftests/fuzz/script.c $(LIB_SOURCES) \
	$(filter-out %/main.c,$(wildcard user/mcastctl/bench/*.c user/mcastctl/*.c user/mcastd/*.c))
FUZZ_WRAP_command := text_read workload_new
FUZZ_WRAP_import := require_root fabric_is_machine control_call
FUZZ_WRAP_heartbeat := recvfrom sendto
FUZZ_WRAP_control := server_start
FUZZ_WRAP_saved := json_load_file
FUZZ_WRAP_probe := clock_gettime getrandom
FUZZ_WRAP_etcd := clock_gettime
FUZZ_WRAP_cluster := clock_gettime getrandom kv_open_sqlite server_start edge_start \
	edge_endpoint_state $(addprefix dataplane_,open set_plan plan_traffic hold_tree retire_tree)
# These do nothing, and return 0.
FUZZ_MUTE_cluster := devices_open devices_remove carrier_start carrier_look metrics_start probes_send \
	$(addprefix loop_,watch every timer timer_set) $(addprefix heartbeat_,open assign step ask answer) \
	$(addprefix edge_,stop remove restore take_over listen release set_endpoints check_endpoint \
	stats trouble) \
	$(addprefix dataplane_,set_fabric set_peer peer set_links start detach close collect remove_plan \
	keep_inherited release_inherited recall_senders trace read_trace listening_endpoint \
	member_traffic host_stats port_stats)
FUZZ_MUTE_etcd := loop_timer_seen
FUZZ_MUTE_probe := loop_watch loop_timer loop_timer_set loop_timer_seen probes_send \
	$(addprefix dataplane_,trace read_trace listening_endpoint)

.PHONY: fuzzers fuzz $(FUZZ_NAMES:%=fuzz-%)
fuzzers: $(FUZZERS)
fuzz: $(FUZZ_NAMES:%=fuzz-%)

$(FUZZ_NAMES:%=fuzz-%): fuzz-%: $(BUILD)/fuzz/%_fuzz
	selftests/fuzz/run $< $(BUILD)/fuzz/corpus/$* -max_total_time=$(FUZZ_SECONDS)

# Thin, so that files of one name in two folders do not replace each other.
$(BUILD)/fuzz/libfuzz.a: $(call sanitized_objects,$(FUZZ_SHARED))
	@mkdir -p $(@D)
	$(RM) $@
	$(AR) rcsTP $@ $^

$(FUZZERS): $(BUILD)/fuzz/%_fuzz: $(BUILD)/asan/selftests/fuzz/%_fuzz.o $(BUILD)/fuzz/libfuzz.a
	$(CLANG) $(SANITIZE) -fsanitize=fuzzer -o $@ $^ $(LDLIBS) \
		$(foreach name,draft_begin $(FUZZ_WRAP_$*) $(FUZZ_MUTE_$*),-Xlinker --wrap=$(name)) \
		$(foreach name,$(FUZZ_MUTE_$*),-Xlinker --defsym=__wrap_$(name)=fuzz_nothing)

$(call sanitized_objects,$(filter-out $(PURE_SOURCES),$(FUZZ_SHARED) $(wildcard selftests/fuzz/*.c))): \
	| $(SKELETONS)
