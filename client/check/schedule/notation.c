#include "client/check/schedule/notation.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/base/text.h"

enum {
    SUBSCRIPT_ZERO = 0x2080,
    NOT_A_CHARACTER = 0x110000,
    NAME_LIMIT_BYTES = 64,
};

static const struct {
    const char *word;
    enum action_kind kind;
} verbs[] = {
    {"r", ACTION_READ},         {"read", ACTION_READ},   {"w", ACTION_WRITE},
    {"write", ACTION_WRITE},    {"c", ACTION_COMMIT},    {"com", ACTION_COMMIT},
    {"commit", ACTION_COMMIT},  {"a", ACTION_ABORT},     {"abort", ACTION_ABORT},
    {"rollback", ACTION_ABORT}, {"b", ACTION_BEGIN},     {"begin", ACTION_BEGIN},
    {"st", ACTION_BEGIN},       {"start", ACTION_BEGIN},
};

/* Text pasted from a page or a PDF brings no-break, thin and zero-width spaces. */
static const char *const blanks[] = {" ",      "\t",     "\u00a0", "\u2002", "\u2003",
                                     "\u2009", "\u200b", "\u202f", "\u3000", NULL};

static const char *const separators[] = {
    "\n",     ",",      ";",      ".",      "\r",           "\f",     "=>",     "<",
    "{",      "}",      "$",      "\"",     "\\rightarrow", "\\to",   "\u2192", "\u21d2",
    "\u27f6", "\u27e8", "\u27e9", "\u3008", "\u3009",       "\uff0c", "\uff1b", NULL};

static const char *const comments[] = {"#", "--", "//", NULL};

static uint32_t peek(const struct notation *notation, size_t *size)
{
    struct bytes text = notation->text;
    uint32_t character = 0;
    *size = 0;
    if (notation->at < text.size) {
        *size = escape_next_character(bytes_at(text.data + notation->at, text.size - notation->at),
                                      &character);
    }
    return *size > 0 ? character : NOT_A_CHARACTER;
}

static bool take(struct notation *notation, const char *token)
{
    size_t at = notation->at;
    for (; *token != '\0'; token++, at++) {
        if (at == notation->text.size || notation->text.data[at] != (uint8_t)*token) {
            return false;
        }
    }
    notation->at = at;
    return true;
}

static bool take_any(struct notation *notation, const char *const *tokens)
{
    while (*tokens != NULL && !take(notation, *tokens)) {
        tokens++;
    }
    return *tokens != NULL;
}

static void skip_blanks(struct notation *notation)
{
    while (take_any(notation, blanks)) {
    }
}

/* As take(), after any blanks; they stay if the token is not there. */
static bool take_next(struct notation *notation, const char *token)
{
    struct notation ahead = *notation;
    skip_blanks(&ahead);
    if (!take(&ahead, token)) {
        return false;
    }
    *notation = ahead;
    return true;
}

static struct bytes take_while(struct notation *notation, bool (*belongs)(uint32_t character))
{
    size_t start = notation->at;
    size_t size = 0;
    while (belongs(peek(notation, &size))) {
        notation->at += size;
    }
    return bytes_at(notation->text.data + start, notation->at - start);
}

static bool is_among(uint32_t character, const char *set)
{
    return character > 0 && character < 0x80 && strchr(set, (int)character) != NULL;
}

static bool is_letter(uint32_t character)
{
    return (character | 0x20) >= 'a' && (character | 0x20) <= 'z';
}

static bool is_digit(uint32_t character)
{
    return character - '0' < 10 || character - SUBSCRIPT_ZERO < 10;
}

/* Leaves out the spaces and invisible marks of Unicode, which would make two items look alike. */
static bool is_in_item(uint32_t character)
{
    bool is_unseen = character <= ' ' || (character >= 0x7f && character <= 0xa0) ||
                     (character >= 0x2000 && character <= 0x200f) || character == 0x202f ||
                     character == 0x3000 || character == 0xfeff;
    return !is_unseen && character != NOT_A_CHARACTER && !is_among(character, "()[],;:=");
}

static bool is_in_value(uint32_t character)
{
    return character != NOT_A_CHARACTER && !is_among(character, "()[],;\n");
}

static bool is_in_name(uint32_t character)
{
    return is_letter(character) || is_digit(character) || is_among(character, "_{}' \t") ||
           (character >= 0x80 && is_in_item(character));
}

static bool expected(struct notation *notation, const char *what, struct error *error)
{
    skip_blanks(notation);
    size_t size = 0;
    if (notation->at == notation->text.size || peek(notation, &size) == '\n') {
        return error_set(error, "expected %s, but the line ends", what);
    }
    struct bytes found = bytes_at(notation->text.data + notation->at, size > 0 ? size : 1);
    return error_set(error, "expected %s, found \"%s\"", what, escape_show(found).text);
}

/* "1", "_1", "_{1}", "₁" or "T1". Takes nothing and returns NO_INDEX if there is no number. One
 * past the limit stays past it. */
static uint32_t take_number(struct notation *notation)
{
    struct notation ahead = *notation;
    skip_blanks(&ahead);
    take(&ahead, "_");
    bool is_braced = take(&ahead, "{");
    if (take(&ahead, "T") || take(&ahead, "t")) {
        take(&ahead, "_");
        is_braced = is_braced || take(&ahead, "{");
    }
    size_t first = ahead.at;
    size_t size = 0;
    uint64_t number = 0;
    for (uint32_t digit = peek(&ahead, &size); is_digit(digit); digit = peek(&ahead, &size)) {
        number = 10 * number + (digit & 0xf);
        number = number > SCHEDULE_LIMIT_NUMBER ? SCHEDULE_LIMIT_NUMBER + 1 : number;
        ahead.at += size;
    }
    if (ahead.at == first || (is_braced && !take(&ahead, "}"))) {
        return NO_INDEX;
    }
    *notation = ahead;
    return (uint32_t)number;
}

/* "T1:". It covers one action only: rows such as "T1: R(A)    W(A)" and "T2:    W(A)" are a table
 * whose columns give the order, and to read them row by row would be to check another schedule. */
static uint32_t take_prefix(struct notation *notation)
{
    struct notation ahead = *notation;
    size_t size = 0;
    skip_blanks(&ahead);
    uint32_t number = is_among(peek(&ahead, &size), "Tt") ? take_number(&ahead) : NO_INDEX;
    if (number == NO_INDEX || !take_next(&ahead, ":")) {
        return NO_INDEX;
    }
    skip_blanks(&ahead);
    *notation = ahead;
    return number;
}

static bool find_verb(struct bytes word, enum action_kind *kind)
{
    for (size_t i = 0; i < COUNT_OF(verbs); i++) {
        if (text_same_word(word, verbs[i].word)) {
            *kind = verbs[i].kind;
            return true;
        }
    }
    return false;
}

static bool take_verb(struct notation *notation, enum action_kind *kind)
{
    size_t start = notation->at;
    struct bytes word = take_while(notation, is_letter);
    if (find_verb(word, kind)) {
        return true;
    }
    /* In "RT1(x)" the T belongs to the number. */
    if (word.size > 1 && is_among(word.data[word.size - 1], "Tt") &&
        find_verb(bytes_at(word.data, word.size - 1), kind)) {
        notation->at--;
        return true;
    }
    notation->at = start;
    return false;
}

/* "S:", "H_1 =" or "Schedule A:". A name that reads as an action, as in "c1 S:", is not one. */
static bool take_name(struct notation *notation)
{
    struct notation ahead = *notation;
    enum action_kind kind;
    if (take_prefix(&ahead) != NO_INDEX ||
        (take_verb(&ahead, &kind) && take_number(&ahead) != NO_INDEX)) {
        return false;
    }
    ahead = *notation;
    struct bytes name = take_while(&ahead, is_in_name);
    skip_blanks(&ahead);
    if (name.size == 0 || name.size > NAME_LIMIT_BYTES ||
        !(take(&ahead, ":=") || take(&ahead, ":") || take(&ahead, "="))) {
        return false;
    }
    *notation = ahead;
    return true;
}

static void skip_comment(struct notation *notation)
{
    while (notation->at < notation->text.size && notation->text.data[notation->at] != '\n') {
        notation->at++;
    }
}

/* Tried before a comment, since "-->" begins like one. */
static bool take_arrow(struct notation *notation)
{
    struct notation ahead = *notation;
    while (take(&ahead, "-")) {
    }
    if (!take(&ahead, ">")) {
        return false;
    }
    *notation = ahead;
    return true;
}

bool notation_has_action(struct notation *notation)
{
    while (notation->at < notation->text.size) {
        if (take_any(notation, blanks) || take_any(notation, separators) || take_arrow(notation)) {
            continue;
        }
        if (!take_any(notation, comments)) {
            return true;
        }
        skip_comment(notation);
    }
    return false;
}

struct notation notation_open(struct bytes text)
{
    struct notation notation = {text, 0};
    if (notation_has_action(&notation)) {
        take_name(&notation);
    }
    return notation;
}

static bool refuse_verb(struct notation *notation, struct error *error)
{
    struct notation ahead = *notation;
    if (take_name(&ahead)) {
        return error_set(error, "a second schedule starts here; check one at a time");
    }
    struct bytes word = take_while(&ahead, is_letter);
    if (word.size == 0) {
        return expected(notation, "an action such as r1(x), w1(x), c1 or a1", error);
    }
    return error_set(error,
                     "unknown action \"%s\"; use r (read), w (write), c (commit) or a (abort)",
                     escape_show(word).text);
}

/* Returns the bracket that closes it, or NULL. */
static const char *take_opening(struct notation *notation)
{
    return take_next(notation, "(") ? ")" : take_next(notation, "[") ? "]" : NULL;
}

static bool take_closing(struct notation *notation, const char *closing, struct error *error)
{
    return take_next(notation, closing) ||
           expected(notation, *closing == ')' ? "\")\"" : "\"]\"", error);
}

/* The value in "w1(x, 5)" or "w1[x=5]" has no bearing on any class. */
static bool skip_value(struct notation *notation, struct error *error)
{
    size_t size = 0;
    if (take_next(notation, ",")) {
        skip_blanks(notation);
        if (!is_among(peek(notation, &size), "0123456789+-")) {
            return error_set(error, "an action takes one item; write r1(x) r1(y) for two");
        }
    } else if (!take_next(notation, "=") && !take_next(notation, ":=")) {
        return true;
    }
    take_while(notation, is_in_value);
    return true;
}

static bool take_item(struct notation *notation, struct written_action *action, struct error *error)
{
    const char *closing = take_opening(notation);
    if (closing == NULL) {
        return expected(notation, "an item in brackets, as in r1(x)", error);
    }
    struct notation ahead = *notation;
    uint32_t number = take_number(&ahead);
    if (action->number == NO_INDEX && number != NO_INDEX && take_next(&ahead, ",")) {
        action->number = number;
        *notation = ahead;
    }
    skip_blanks(notation);
    action->item = take_while(notation, is_in_item);
    if (action->item.size == 0) {
        return expected(notation, "the name of an item", error);
    }
    if (action->item.size > LIMIT_ITEM_BYTES) {
        notation->at -= action->item.size;
        return error_set(error, "the item's name is longer than the limit of %d bytes",
                         LIMIT_ITEM_BYTES);
    }
    return skip_value(notation, error) && take_closing(notation, closing, error);
}

/* "commit(T1)" or "c1()" */
static bool take_bracketed_number(struct notation *notation, struct written_action *action,
                                  struct error *error)
{
    const char *closing = take_opening(notation);
    if (closing != NULL && action->number == NO_INDEX) {
        action->number = take_number(notation);
    }
    return closing == NULL || take_closing(notation, closing, error);
}

static bool check_number(uint32_t number, uint32_t prefix, struct error *error)
{
    if (number == NO_INDEX) {
        return error_set(error,
                         "each action needs its transaction's number, as in r1(x) or T1:R(x)");
    }
    if (number > SCHEDULE_LIMIT_NUMBER) {
        return error_set(error, "the transaction's number is past the limit of %d",
                         SCHEDULE_LIMIT_NUMBER);
    }
    if (prefix != NO_INDEX && number != prefix) {
        return error_set(error, "an action of T%u follows \"T%u:\"", number, prefix);
    }
    return true;
}

bool notation_take_action(struct notation *notation, struct written_action *action,
                          struct error *error)
{
    *action = (struct written_action){.offset = notation->at};
    uint32_t prefix = take_prefix(notation);
    if (!take_verb(notation, &action->kind)) {
        return refuse_verb(notation, error);
    }
    /* In "T1:commit T2:r(x)" the T2 is not the commit's. */
    struct notation ahead = *notation;
    uint32_t number = take_prefix(&ahead) == NO_INDEX ? take_number(notation) : NO_INDEX;
    action->number = number != NO_INDEX ? number : prefix;
    bool has_item = action->kind == ACTION_READ || action->kind == ACTION_WRITE;
    if (has_item ? !take_item(notation, action, error)
                 : !take_bracketed_number(notation, action, error)) {
        return false;
    }
    if (!check_number(action->number, prefix, error)) {
        notation->at = action->offset;
        return false;
    }
    return true;
}
