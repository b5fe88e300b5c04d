#include "client/command/data/formula.h"

#include "common/base/escape.h"

static struct bytes skip(struct bytes text, const char *set)
{
    while (text.size > 0 && text.data[0] != '\0' && strchr(set, text.data[0]) != NULL) {
        text = bytes_at(text.data + 1, text.size - 1);
    }
    return text;
}

/* Digits after a sign, perhaps with a fraction. */
static bool is_signed_number(struct bytes text)
{
    static const char digits[] = "0123456789";
    if (text.size < 2 || (text.data[0] != '-' && text.data[0] != '+')) {
        return false;
    }
    struct bytes rest = skip(bytes_at(text.data + 1, text.size - 1), digits);
    if (rest.size > 1 && rest.size < text.size - 1 && rest.data[0] == '.') {
        rest = skip(bytes_at(rest.data + 1, rest.size - 1), digits);
    }
    return rest.size == 0;
}

/* Some spreadsheets skip blanks and line ends first, and some take the full-width signs too. */
bool formula_needs_guard(struct bytes text)
{
    text = skip(skip(text, "'"), " ");
    uint32_t first = 0;
    escape_next_character(text, &first);
    switch (first) {
    case '+':
    case '-':
        return !is_signed_number(text);
    case '=':
    case '@':
    case '\t':
    case '\r':
    case '\n':
    case 0xff0b:
    case 0xff0d:
    case 0xff1d:
    case 0xff20:
        return true;
    default:
        return false;
    }
}

bool formula_is_guarded(struct bytes cell)
{
    return cell.size > 0 && cell.data[0] == '\'' && formula_needs_guard(cell);
}
