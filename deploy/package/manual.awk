# Turns help text into roff. A line is a usage line, prose, an entry ("  TERM  meaning", or an
# option), the deeper-indented rest of an entry, or else an example, which keeps its shape.

function escaped(text,    out, i, c) {
    out = "\\&"
    for (i = 1; i <= length(text); i++) {
        c = substr(text, i, 1)
        out = out (c in special ? special[c] : c)
    }
    return out
}

function enter(next_state) {
    if (state == "example" && next_state != "example") {
        print ".EE\n.RE"
    }
    if (next_state == "entry") {
        print ".TP"
    } else if (next_state != state && next_state != "") {
        print (next_state == "example" ? ".PP\n.RS 4\n.EX" : ".PP")
    }
    state = next_state
}

function entry(term_size,    term, meaning) {
    term = substr($0, 3, term_size - 2)
    meaning = substr($0, term_size + 1)
    sub(/ +$/, "", term)
    sub(/^ +/, "", meaning)
    enter("entry")
    print "\\fB" escaped(term) "\\fR\n" escaped(meaning)
}

# Typeset as they are, these would not paste into a shell.
BEGIN {
    special["\\"] = "\\e"
    special["-"] = "\\-"
    special["'"] = "\\(aq"
    special["`"] = "\\(ga"
    special["^"] = "\\(ha"
    special["~"] = "\\(ti"
}

/^$/ { enter(""); next }
sub(/^usage: /, "") { enter("usage"); print "\\fB" escaped($0) "\\fR"; next }
state == "entry" && sub(/^    +/, "") { print escaped($0); next }

# A long option has only one space before its meaning, so its value is told by its capitals.
match($0, /^  (-., )?--[a-z-]+(, --[a-z-]+)*( [A-Z][A-Z:=@|.-]*| [a-z-]+(\|[a-z-]+)+)?( |$)/) {
    entry(RLENGTH)
    next
}
state != "example" && !/^  vow / && match($0, /^  [^ ]+  /) { entry(RLENGTH); next }
sub(/^  /, "") { enter("example"); print escaped($0); next }
{ enter("prose"); print escaped($0) }
END { enter("") }
