/* SPDX-License-Identifier: MIT */
/* A config as text that loads to the same config. */
#ifndef AQMD_CONFIG_PRINT_H
#define AQMD_CONFIG_PRINT_H

#include "config/config.h"

typedef void (*setting_visitor)(const char *key, const char *value, void *arg);

/* Each setting that has a value, then the gains set by hand, for any law. */
void config_visit_queue(const struct queue_config *queue, setting_visitor visit, void *arg);

void config_print_queue(FILE *out, const struct queue_config *queue);
void config_print_interface(FILE *out, const struct interface_config *interface);
/* Only the keys that differ from their defaults; nothing if none does. */
void config_print_daemon(FILE *out, const struct config *config);

#endif
