/* SPDX-License-Identifier: MIT */
/* The KEY VALUE words of `aqmctl replay`. Where one is given it overrides the samples' column. */
#ifndef AQMD_REPLAY_SETTINGS_H
#define AQMD_REPLAY_SETTINGS_H

#include "config/config.h"

/* A number is NAN, and an amount unset, if its key was not given. */
struct replay_settings {
	const struct law *law; /* or NULL */
	double rate_bps;
	double capacity_pps;
	double packet_bytes;
	double rtt_min_s, rtt_max_s;
	double flows;
	double period_s;
	double p; /* to start from */
	double is_virtual;
	struct amount target;
	struct amount limit;

	/* The words themselves, which must outlive this. */
	char *const *words;
	size_t word_count;
};

/* Returns 0 or -1. */
int replay_settings_parse(struct replay_settings *settings, char *const *words, size_t word_count,
			  struct error *err);
/* Writes the law's parameters that were given into its `manual` gains. */
void replay_settings_gains(const struct replay_settings *settings, const struct law *law,
			   double *manual);

#endif
