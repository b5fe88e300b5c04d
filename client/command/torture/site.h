/* The directory of a torture run, and the cluster file in it. */
#ifndef VOW_CLIENT_COMMAND_TORTURE_SITE_H
#define VOW_CLIENT_COMMAND_TORTURE_SITE_H

#include "client/command/torture/trial.h"

/* Appends the line of [cluster] for the value of --etcd. */
bool site_etcd(const char *urls, struct buffer *lines, struct error *error);

/* Appends the lines for [cluster]: the user's `settings`, each KEY=VALUE, and a default for each
 * timeout that they leave out. False if they are bad, or would spoil a run of that length. */
bool site_settings(const char *const *settings, size_t count, uint64_t duration_ms,
                   struct buffer *lines, struct error *error);

/* Makes a new directory, so that removing it can cost nobody anything: `wanted`, or if that is NULL
 * one under $TMPDIR. */
bool site_create(const char *wanted, struct path *directory, struct error *error);

bool site_remove(const struct path *directory, struct error *error);

#endif
