# SPDX-License-Identifier: GPL-2.0
.PHONY: bench
bench: all
	SRMCAST_BUILD=$(abspath $(BUILD)) selftests/bench.sh

.PHONY: bench-cluster
bench-cluster: selftests
	SRMCAST_BUILD=$(abspath $(BUILD)) selftests/bench/cluster.sh $(MACHINES)

.PHONY: bench-swarm
bench-swarm: selftests
	SRMCAST_BUILD=$(abspath $(BUILD)) selftests/bench/swarm.sh $(MACHINES)

# The program that `mcastctl bench` times decisions with.
SKELETONS += $(BUILD)/bpf/timing.skel.h
$(BUILD)/user/dataplane/timing.o: $(BUILD)/bpf/timing.skel.h

$(BUILD)/bpf/timing.bpf.o: user/dataplane/bpf/timing.bpf.c
	@mkdir -p $(@D)
	$(CLANG) $(BPF_FLAGS) -MMD -MP -c -o $@ $<
