# SPDX-License-Identifier: GPL-2.0
obj-m := srmcast.o
srmcast-y := $(addprefix kmod/,main.o gate.o hook.o insert.o netlink.o notify.o plan.o plan_netlink.o)
ccflags-y := -I$(src)/include
