/* The subcommands, in the order of `vow --help`. SUBCOMMAND(x) stands for a
 * `const struct subcommand subcommand_x` that another file defines; see frame/subcommand.h. */
SUBCOMMAND(check)
