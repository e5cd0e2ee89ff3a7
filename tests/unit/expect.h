/* SPDX-License-Identifier: MIT */
/* cmocka with the headers that it needs, and a check for the words of an error. */
#ifndef AQMD_TESTS_EXPECT_H
#define AQMD_TESTS_EXPECT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <cmocka.h>

#define TEST(name) static void name(void **state __attribute__((unused)))

#define assert_says(text, part)                                             \
	do {                                                                \
		if (!strstr(text, part))                                    \
			fail_msg("\"%s\" does not say \"%s\"", text, part); \
	} while (0)

#endif
