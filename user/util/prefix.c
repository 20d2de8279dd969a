// SPDX-License-Identifier: GPL-2.0
#include "util/prefix.h"

#include <arpa/inet.h>

#include "util/keyword.h"

bool prefix_parse(int family, const char *text, struct prefix *prefix)
{
	char *copy = xasprintf("%s", text), *rest = copy;
	struct in6_addr address = {};
	u64 bits = 0;
	bool valid = inet_pton(family, strsep(&rest, "/"), &address) == 1 && rest &&
		     parse_u64(rest, &bits) && bits <= (family == AF_INET ? 32 : 128);

	free(copy);
	*prefix = valid ? (struct prefix){ address, family, bits } : (struct prefix){};
	return valid;
}

const char *prefix_format(const struct prefix *prefix, char text[PREFIX_TEXT_SIZE])
{
	char address[INET6_ADDRSTRLEN];

	if (!inet_ntop(prefix->family, &prefix->address, address, sizeof(address)))
		return NULL;
	snprintf(text, PREFIX_TEXT_SIZE, "%s/%u", address, (u8)prefix->length);
	return text;
}
