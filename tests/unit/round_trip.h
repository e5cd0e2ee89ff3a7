/* SPDX-License-Identifier: MIT */
/* Compares configs field by field, for the unit tests and the fuzzers. */
#ifndef AQMD_TESTS_ROUND_TRIP_H
#define AQMD_TESTS_ROUND_TRIP_H

#include "config/config.h"

bool configs_equal(const struct config *a, const struct config *b);
/* Whether the config, once printed, loads as an equal one. If not, it says why on stderr. */
bool config_round_trips(const struct config *config);

#endif
