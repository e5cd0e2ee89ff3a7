// SPDX-License-Identifier: MIT
#include "config/syntax.h"

#include <ctype.h>
#include <ini.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "base/util.h"
#include "config/config.h"

#define QUOTES "\"'"
#define COMMENTS ";#"

struct reader {
	char *rest;
	const struct syntax_handler *handler;
	unsigned int *line;
	const char *current;
	struct error *err;
	bool failed;
};

static bool is_one_of(char c, const char *set)
{
	return c && strchr(set, c);
}

static bool is_escape(const char *at, char quote)
{
	return quote == '"' && at[0] == '\\' && is_one_of(at[1], "\"\\");
}

/* NULL if the quote at `text` is never closed. */
static char *closing_quote(char *text)
{
	for (char *at = text + 1; *at; at += 1 + is_escape(at, text[0]))
		if (*at == text[0])
			return at;
	return NULL;
}

/* A quote counts only where a name or value starts, so an apostrophe elsewhere is harmless. */
static void cut_comment(char *line)
{
	char *at = line + strcspn(line, line[0] == '[' ? " \t" : "=:" COMMENTS), *end;

	if (line[0] != '[' && is_one_of(*at, "=:"))
		at++;
	at += strspn(at, " \t");
	end = is_one_of(*at, QUOTES) ? closing_quote(at) : NULL;
	for (at = end ? end + 1 : line; *at; at++) {
		if (is_one_of(*at, COMMENTS) && (at == line || at - 1 == end ||
						 isspace((unsigned char)at[-1]) || at[-1] == ']'))
			break;
	}
	*at = '\0';
}

static int unquote(char *text, struct error *err)
{
	char quote = text[0], *end, *to = text;

	if (!is_one_of(quote, QUOTES))
		return 0;
	end = closing_quote(text);
	if (!end || end[1])
		return fail(
			err,
			"the quotes in %.64s do not enclose it; put one pair around all of it, or none",
			text);
	for (const char *from = text + 1; from < end; from++) {
		from += is_escape(from, quote);
		*to++ = *from;
	}
	*to = '\0';
	return 0;
}

void syntax_print_text(FILE *out, const char *text)
{
	if (!strpbrk(text, QUOTES COMMENTS "[]") && text[0] != ' ' &&
	    text[strlen(text) - 1] != ' ') {
		fputs(text, out);
		return;
	}
	fputc('"', out);
	for (; *text; text++)
		fprintf(out, "%s%c", is_one_of(*text, "\"\\") ? "\\" : "", *text);
	fputc('"', out);
}

/* inih would cut a long name short, and report neither an empty section nor a repeated one. */
static int read_header(struct reader *reader, char *line)
{
	char *last = line + strlen(line) - 1, *kind, *name;

	if (*last != ']')
		return fail(reader->err, "\"%.64s\" does not end with ]; write it like [queue wan]",
			    line);
	*last = '\0';
	kind = text_trim(line + 1);
	name = kind + strcspn(kind, " \t");
	if (*name)
		*name++ = '\0';
	name = text_trim(name);
	if (unquote(name, reader->err))
		return -1;
	return reader->handler->section(reader->handler->arg, kind, name, reader->err);
}

/* Gives inih the next KEY = VALUE line, with no indent, which it would take for a continuation. */
static char *next_line(char *out, int size, void *arg)
{
	struct reader *reader = arg;

	while (reader->rest && !reader->failed) {
		char *line = text_trim(strsep(&reader->rest, "\n"));

		++*reader->line;
		cut_comment(line);
		reader->current = text_trim(line);
		if (strlen(line) > CONFIG_MAX_LINE_BYTES)
			reader->failed =
				fail(reader->err,
				     "the line is longer than the limit of %d bytes; shorten it",
				     CONFIG_MAX_LINE_BYTES);
		else if (line[0] == '[')
			reader->failed = read_header(reader, line);
		else if (line[0])
			return snprintf(out, (size_t)size, "%s\n", line) < size ? out : NULL;
	}
	return NULL;
}

static int take_pair(void *arg, const char *section, const char *key, const char *value)
{
	struct reader *reader = arg;
	char *copy = xstrdup(value);

	(void)section;
	reader->failed =
		unquote(copy, reader->err) ||
		reader->handler->pair(reader->handler->arg, key, text_trim(copy), reader->err);
	free(copy);
	return !reader->failed;
}

int syntax_read(char *text, const struct syntax_handler *handler, unsigned int *line,
		struct error *err)
{
	struct reader reader = { .rest = text, .handler = handler, .line = line, .err = err };

	/* Debian's inih takes its options at run time. */
	ini_use_stack = false;
	ini_initial_alloc = ini_max_line = CONFIG_MAX_LINE_BYTES + 3;
	ini_allow_inline_comments = false;
	ini_stop_on_first_error = true;

	*line = 0;
	if (ini_parse_stream(next_line, &reader, take_pair, &reader) && !reader.failed)
		return fail(
			err,
			"\"%.64s\" is not a setting; write KEY = VALUE, or start a comment with ;",
			reader.current);
	return reader.failed ? -1 : 0;
}
