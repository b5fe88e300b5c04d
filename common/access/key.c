#include "common/access/key.h"

#include "common/base/escape.h"
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/base/text.h"

#include <errno.h>
#include <sys/stat.h>
#include <zmq.h>

/* A secret is this, the format's number, a colon, and the digits. */
#define SECRET_MARK "vow-secret-"

enum {
    SECRET_FORMAT = 1,
    KEY_FILE_BYTES = 16 * KIB,
    Z85_BYTES = 41, /* with its NUL */
};

static const char hex_digits[] = "0123456789abcdef";

static void write_digits(const uint8_t bytes[KEY_BYTES], char digits[KEY_DIGITS])
{
    for (size_t i = 0; i < KEY_BYTES; i++) {
        digits[2 * i] = hex_digits[bytes[i] >> 4];
        digits[2 * i + 1] = hex_digits[bytes[i] & 15];
    }
}

static bool read_digits(struct bytes text, uint8_t bytes[KEY_BYTES], struct error *error)
{
    memset(bytes, 0, KEY_BYTES);
    for (size_t i = 0; i < text.size && i < KEY_DIGITS; i++) {
        int letter = text.data[i] >= 'A' ? text.data[i] | ('a' - 'A') : text.data[i];
        const char *digit = memchr(hex_digits, letter, sizeof hex_digits - 1);
        if (digit == NULL) {
            return error_set(error, "character %zu of the key is not a hex digit", i + 1);
        }
        bytes[i / 2] = (uint8_t)(bytes[i / 2] << 4 | (digit - hex_digits));
    }
    return text.size == KEY_DIGITS ||
           error_set(error, "the key has %zu characters, not %d", text.size, KEY_DIGITS);
}

struct public_key key_from_bytes(const uint8_t bytes[KEY_BYTES])
{
    struct public_key key = {{0}};
    write_digits(bytes, key.text);
    return key;
}

static bool take_mark(struct bytes *text)
{
    size_t size = strlen(SECRET_MARK);
    if (text->size < size || !text_same_word(bytes_at(text->data, size), SECRET_MARK)) {
        return false;
    }
    *text = bytes_at(text->data + size, text->size - size);
    return true;
}

bool key_parse_public(struct bytes text, struct public_key *key, struct error *error)
{
    uint8_t bytes[KEY_BYTES];
    if (take_mark(&text)) {
        return error_set(error, "this is a secret key, which must stay in its own file; give the "
                                "public key that `vow keygen` printed");
    }
    if (!read_digits(text, bytes, error)) {
        return error_set(error, "%s; give the public key that `vow keygen` printed", error->text);
    }
    *key = key_from_bytes(bytes);
    return true;
}

static bool derive_public(struct key_pair *pair, struct error *error)
{
    char secret[Z85_BYTES];
    char derived[Z85_BYTES];
    uint8_t bytes[KEY_BYTES];
    zmq_z85_encode(secret, pair->secret, KEY_BYTES);
    if (zmq_curve_public(derived, secret) != 0) {
        return error_system(error, errno, "this ZeroMQ cannot use CURVE keys");
    }
    zmq_z85_decode(bytes, derived);
    pair->public_key = key_from_bytes(bytes);
    return true;
}

static bool is_blank(uint8_t byte)
{
    return byte == ' ' || byte == '\t' || byte == '\r';
}

static struct bytes trim(struct bytes line)
{
    while (line.size > 0 && is_blank(line.data[0])) {
        line = bytes_at(line.data + 1, line.size - 1);
    }
    while (line.size > 0 && is_blank(line.data[line.size - 1])) {
        line.size--;
    }
    return line;
}

/* Takes the next line that is neither blank nor a comment. */
static bool take_content(struct bytes *text, struct bytes *line)
{
    while (bytes_split(text, '\n', line)) {
        *line = trim(*line);
        if (line->size > 0 && line->data[0] != '#') {
            return true;
        }
    }
    return false;
}

bool key_parse_secret(struct bytes text, struct key_pair *pair, struct error *error)
{
    struct bytes line;
    struct bytes format_text;
    struct bytes more;
    int64_t format = 0;
    *pair = (struct key_pair){0};
    if (!take_content(&text, &line) || !take_mark(&line) ||
        !bytes_split(&line, ':', &format_text) || !bytes_to_integer(format_text, &format)) {
        return error_set(error, "this is not a secret key, which starts \"" SECRET_MARK "1:\"; "
                                "use a file that `vow keygen` wrote");
    }
    if (format != SECRET_FORMAT) {
        return error_set(error, "the key is in format %lld, and this release reads only %d",
                         (long long)format, SECRET_FORMAT);
    }
    if (take_content(&text, &more)) {
        return error_set(error, "another line follows the key; keep one key, on one line");
    }
    return read_digits(line, pair->secret, error) && derive_public(pair, error);
}

/* Root may hand a key to a service through its group. */
static bool check_private(const char *path, const char *shown, struct error *error)
{
    struct stat file;
    if (stat(path, &file) != 0) {
        return error_system(error, errno, "cannot open the key file %s", shown);
    }
    mode_t forbidden = S_IRWXO | (file.st_uid == 0 ? S_IWGRP | S_IXGRP : S_IRWXG);
    return !S_ISREG(file.st_mode) || (file.st_mode & forbidden) == 0 ||
           error_set(error, "the key file %s is open to other users (mode %03o); run: chmod 600 %s",
                     shown, file.st_mode & ACCESSPERMS, shown);
}

bool key_load(const char *path, struct key_pair *pair, struct error *error)
{
    struct bytes given = bytes_of(path);
    if (take_mark(&given) && memchr(given.data, ':', given.size) != NULL) {
        return error_set(error, "give the path of the key's file, not the secret key itself");
    }
    struct shown shown = escape_show(bytes_of(path));
    struct buffer text = {0};
    bool loaded =
        check_private(path, shown.text, error) &&
        text_read_file(path, KEY_FILE_BYTES, &text, error) &&
        (key_parse_secret(buffer_bytes(&text), pair, error) || error_wrap(error, "%s", shown.text));
    buffer_free(&text);
    return loaded;
}

void key_path_beside(const char *file, const char *name, struct buffer *path)
{
    const char *slash = strrchr(file, '/');
    buffer_printf(path, "%.*s%s.key", slash != NULL ? (int)(slash + 1 - file) : 0, file, name);
}

bool key_generate(struct key_pair *pair, struct error *error)
{
    char unused[Z85_BYTES];
    char secret[Z85_BYTES];
    if (zmq_curve_keypair(unused, secret) != 0) {
        return error_system(error, errno, "this ZeroMQ cannot make CURVE keys");
    }
    zmq_z85_decode(pair->secret, secret);
    return derive_public(pair, error);
}

void key_format_secret(const struct key_pair *pair, struct buffer *out)
{
    char digits[KEY_DIGITS];
    write_digits(pair->secret, digits);
    buffer_printf(out, SECRET_MARK "%d:%.*s\n", SECRET_FORMAT, KEY_DIGITS, digits);
}

static bool set_public(void *socket, int option, const struct public_key *key)
{
    uint8_t bytes[KEY_BYTES];
    struct error error;
    INVARIANT(read_digits(bytes_of(key->text), bytes, &error));
    return zmq_setsockopt(socket, option, bytes, KEY_BYTES) == 0;
}

bool key_secure_server(void *socket, const struct key_pair *own)
{
    return zmq_setsockopt(socket, ZMQ_CURVE_SERVER, &(int){1}, sizeof(int)) == 0 &&
           zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, own->secret, KEY_BYTES) == 0;
}

bool key_secure_client(void *socket, const struct key_pair *own, const struct public_key *server)
{
    return set_public(socket, ZMQ_CURVE_SERVERKEY, server) &&
           set_public(socket, ZMQ_CURVE_PUBLICKEY, &own->public_key) &&
           zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, own->secret, KEY_BYTES) == 0;
}
