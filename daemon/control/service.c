// SPDX-License-Identifier: MIT
#include "control/service.h"

#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "base/notify.h"
#include "control/endpoint.h"
#include "control/metrics.h"
#include "control/peer.h"

static struct engine_options engine_options_of(const struct config *config)
{
	return (struct engine_options){
		.owner = config->socket_path,
		.pin_dir = config->pin_dir,
		.cache_dir = config->cache_dir,
	};
}

static void announce(const struct service *service, const char *what)
{
	const struct config *config = engine_config(service->engine);

	log_info("%s with %zu queue%s", what, config->queue_count,
		 config->queue_count == 1 ? "" : "s");
	if (!config->queue_count)
		log_info("add a [queue NAME] section to %s, then run `aqmctl reload`",
			 service->cmdline->path);
}

int service_start(struct service *service, struct event_base *base, const struct cmdline *cmdline,
		  struct config *config, struct error *err)
{
	struct engine_options engine_options = engine_options_of(config);

	*service = (struct service){ .cmdline = cmdline, .metrics = metrics_new(base, service) };
	log_set_level(config->log_level);
	if (group_resolve(config->group, &service->group, err) ||
	    metrics_listen(service->metrics, config->metrics, err))
		config_free(config);
	else
		service->engine = engine_new(base, &engine_options, config, err);
	if (!service->engine) {
		metrics_free(service->metrics);
		return -1;
	}
	announce(service, "version " AQMD_VERSION " started");
	return 0;
}

void service_stop(struct service *service)
{
	metrics_free(service->metrics);
	engine_free(service->engine);
}

/* The config in force goes on naming the paths that are really in use. */
static void keep_restart_keys(struct config *config, const struct config *running,
			      struct error *warning)
{
	for (const struct config_key *key = config_keys; key < config_keys + CONFIG_KEY_COUNT;
	     key++) {
		struct error impossible;
		char *value;

		if (!key->needs_restart || key_same(key, config, running))
			continue;
		value = key_text(key, running);
		key_parse(key, config, value, &impossible);
		fail(warning, "%s%s%s stays %s until aqmd is restarted", warning->text,
		     warning->text[0] ? "; " : "", key->name, value);
		free(value);
	}
}

static bool same_roster(const struct config *a, const struct config *b)
{
	if (a->queue_count != b->queue_count)
		return false;
	for (size_t i = 0; i < a->queue_count; i++)
		if (strcmp(a->queues[i].name, b->queues[i].name) != 0)
			return false;
	return true;
}

static int replace_config(struct service *service, struct config *config, struct error *err)
{
	bool roster_moves = !same_roster(config, engine_config(service->engine));
	struct error second;
	gid_t group = NO_GROUP;
	int result = -1;

	if (group_resolve(config->group, &group, err) ||
	    metrics_listen(service->metrics, config->metrics, err))
		config_free(config);
	else
		result = engine_apply(service->engine, config, err);
	if (result) {
		if (metrics_listen(service->metrics, engine_config(service->engine)->metrics,
				   &second))
			log_error("%s", second.text);
		return -1;
	}
	service->group = group;
	service->roster += roster_moves;
	log_set_level(engine_config(service->engine)->log_level);
	return 0;
}

static int reload(struct service *service, struct error *warning, struct error *err)
{
	const char *path = service->cmdline->path;
	struct config *config;
	struct stat file;

	if (!path)
		return fail(
			err,
			"aqmd was started without a config file, so there is nothing to reload; use `aqmctl set`");
	/* A pipe would block the loop, or read as a config with no queue. */
	if (stat(path, &file) == 0 && !S_ISREG(file.st_mode))
		return fail(
			err,
			"%s is not a regular file, so it cannot be read again; restart aqmd with one",
			path);
	config = cmdline_load(service->cmdline, err);
	if (!config)
		return -1;
	keep_restart_keys(config, engine_config(service->engine), warning);
	return replace_config(service, config, err);
}

int service_reload(struct service *service, struct error *warning, struct error *err)
{
	int result;

	warning->text[0] = '\0';
	notify_reloading();
	result = reload(service, warning, err);
	notify_send("READY=1");
	if (result) {
		log_error("reload failed, and nothing was changed: %s", err->text);
		return -1;
	}
	announce(service, "reloaded");
	if (warning->text[0])
		log_warn("%s", warning->text);
	return 0;
}

int service_set(struct service *service, const char *queue, char *const *pairs, size_t pair_count,
		struct error *err)
{
	struct config *config =
		config_with(engine_config(service->engine), queue, pairs, pair_count, err);

	if (!config || engine_apply(service->engine, config, err))
		return -1;
	/*
	 * Scripts that track a link set its rate many times a second, which would fill the journal.
	 */
	for (size_t i = 0; i < pair_count; i++)
		log_at(key_named(pairs[2 * i]) == &config_keys[KEY_RATE] ? LOG_DEBUG : LOG_INFO,
		       "queue %s: %s set to %s", queue, pairs[2 * i], pairs[2 * i + 1]);
	return 0;
}

int service_clean_up(const struct config *config, struct error *err)
{
	struct engine_options engine_options = engine_options_of(config);
	struct error in_use;

	endpoint_remove_stale(config->socket_path, &in_use);
	return engine_clean_up(&engine_options, err);
}
