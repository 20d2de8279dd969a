// SPDX-License-Identifier: GPL-2.0
#include "util/system.h"

#include <stdio.h>
#include <stdlib.h>

long system_setting(const char *path)
{
	FILE *file = fopen(path, "re");
	char line[32];
	long value = file && fgets(line, sizeof(line), file) ? strtol(line, NULL, 10) : -1;

	if (file)
		fclose(file);
	return value;
}

sigset_t system_interrupts(void)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGTERM);
	sigaddset(&set, SIGHUP);
	return set;
}
