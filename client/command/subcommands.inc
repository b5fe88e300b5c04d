/* The subcommands, in the order of `vow --help`. SUBCOMMAND(x) stands for a
 * `const struct subcommand subcommand_x` that another file defines; see frame/subcommand.h. */
SUBCOMMAND(up)
SUBCOMMAND(down)
SUBCOMMAND(status)
SUBCOMMAND(exec)
SUBCOMMAND(shell)
SUBCOMMAND(outcome)
SUBCOMMAND(indoubt)
SUBCOMMAND(fault)
SUBCOMMAND(bench)
SUBCOMMAND(check)
SUBCOMMAND(torture)
