#include "client/command/torture/deck.h"

#include "common/base/escape.h"
#include "common/base/memory.h"
#include "common/base/text.h"

#include <signal.h>

/* Holds fall on both sides of the timeouts that torture.c sets. */
enum {
    HOLD_LEAST_MS = 50,
    HOLD_MOST_MS = 900,
    REST_LEAST_MS = 100,
    REST_MOST_MS = 600,
    DROP_MOST_PERCENT = 60,
    DELAY_MOST_MS = 300,
    PAUSES_AT_POINTS = 3, /* in a deck */
};

static const struct {
    int number;
    const char *name;
} signals[] = {{SIGKILL, "sigkill"}, {SIGSTOP, "sigstop"}, {SIGTERM, "sigterm"}};

/* A kind is a signal or an action; `clear`, the last action, is none. */
enum {
    KIND_COUNT = COUNT_OF(signals) + FAULT_CLEAR
};

static struct blow blow_of_kind(size_t kind)
{
    if (kind < COUNT_OF(signals)) {
        return (struct blow){.signal = signals[kind].number};
    }
    return (struct blow){.fault.action = (enum fault_action)(kind - COUNT_OF(signals))};
}

static const char *name_of_kind(size_t kind)
{
    return kind < COUNT_OF(signals) ? signals[kind].name
                                    : fault_describe_action(blow_of_kind(kind).fault.action)->name;
}

static bool refuse_kind(struct bytes word, struct error *error)
{
    struct buffer names = {0};
    for (size_t kind = 0; kind < KIND_COUNT; kind++) {
        buffer_printf(&names, "%s, ", name_of_kind(kind));
    }
    error_set(error, "--faults: unknown kind \"%s\"; choose from %sor just none",
              escape_show(word).text, buffer_string(&names));
    buffer_free(&names);
    return false;
}

static bool parse_kinds(struct bytes list, uint32_t *set, struct error *error)
{
    *set = 0;
    if (text_same_word(list, "none")) {
        return true;
    }
    for (struct bytes word; bytes_split(&list, ',', &word);) {
        size_t kind = 0;
        while (kind < KIND_COUNT && !text_same_word(word, name_of_kind(kind))) {
            kind++;
        }
        if (kind == KIND_COUNT) {
            return refuse_kind(word, error);
        }
        *set |= 1U << kind;
    }
    return *set != 0 || refuse_kind(bytes_of(""), error);
}

static void add_card(struct deck *deck, struct blow card, int point)
{
    INVARIANT(deck->card_count < DECK_CARDS_MAX);
    card.fault.point = (enum fault_point)point;
    deck->cards[deck->card_count++] = card;
}

static void add_cards(struct deck *deck, struct blow card)
{
    add_card(deck, card, POINT_NOW);
    if (card.signal != 0) {
        add_card(deck, card, POINT_NOW);
    } else if (card.fault.action == FAULT_CRASH || card.fault.action == FAULT_POWER_LOSS) {
        for (int point = POINT_NOW + 1; point < FAULT_POINT_COUNT; point++) {
            add_card(deck, card, point);
        }
    } else if (card.fault.action == FAULT_PAUSE) {
        for (int i = 0; i < PAUSES_AT_POINTS; i++) {
            add_card(deck, card, POINT_NOW + 1); /* aim() draws the point */
        }
    }
}

bool deck_init(struct deck *deck, uint64_t seed, size_t node_count, const char *kinds,
               struct error *error)
{
    INVARIANT(node_count >= 2 && node_count <= DECK_NODES_MAX);
    *deck = (struct deck){.random = {seed}, .node_count = node_count};
    uint32_t set = UINT32_MAX;
    if (kinds != NULL && !parse_kinds(bytes_of(kinds), &set, error)) {
        return false;
    }
    for (size_t kind = 0; kind < KIND_COUNT; kind++) {
        if ((set & 1U << kind) != 0) {
            add_cards(deck, blow_of_kind(kind));
        }
    }
    return true;
}

static uint64_t between(struct deck *deck, uint64_t least, uint64_t most)
{
    return least + random_below(&deck->random, most - least + 1);
}

/* One step of a Fisher-Yates shuffle: moves a random undealt card to the top. */
static struct blow turn_up(struct deck *deck)
{
    deck->dealt %= deck->card_count;
    size_t chosen = between(deck, deck->dealt, deck->card_count - 1);
    struct blow card = deck->cards[chosen];
    deck->cards[chosen] = deck->cards[deck->dealt];
    deck->cards[deck->dealt] = card;
    return card;
}

static bool suits(const struct blow *blow, size_t node)
{
    struct error ignored;
    return blow->signal != 0 || fault_check_start(&blow->fault, node == 0, &ignored);
}

static struct blow aim(struct deck *deck, struct blow blow)
{
    struct fault *fault = &blow.fault;
    if (fault->action == FAULT_PAUSE) {
        fault->amount = between(deck, HOLD_LEAST_MS, HOLD_MOST_MS);
        if (fault->point != POINT_NOW) {
            fault->point =
                (enum fault_point)between(deck, POINT_NOW + 1, POINT_PARTICIPANT_MID_CHECKPOINT);
        }
    } else if (fault->action == FAULT_DROP) {
        fault->amount = between(deck, 1, DROP_MOST_PERCENT);
    } else if (fault->action == FAULT_DELAY) {
        fault->amount = between(deck, 1, DELAY_MOST_MS);
    }
    do {
        blow.node = between(deck, 0, deck->node_count - 1);
    } while (!suits(&blow, blow.node));
    return blow;
}

/* False if the node has a blow already. */
static bool add_blow(struct episode *episode, struct blow blow)
{
    for (size_t i = 0; i < episode->blow_count; i++) {
        if (episode->blows[i].node == blow.node) {
            return false;
        }
    }
    episode->blows[episode->blow_count++] = blow;
    return true;
}

static void spread_to_all(const struct deck *deck, struct episode *episode)
{
    struct blow blow = episode->blows[0];
    for (blow.node = 0; blow.node < deck->node_count; blow.node++) {
        if (suits(&blow, blow.node)) {
            add_blow(episode, blow);
        }
    }
}

struct episode deck_deal(struct deck *deck)
{
    struct episode episode = {0};
    episode.rest_ms = between(deck, REST_LEAST_MS, REST_MOST_MS);
    if (deck->card_count == 0) {
        return episode;
    }
    episode.hold_ms = between(deck, HOLD_LEAST_MS, HOLD_MOST_MS);
    uint64_t cards = random_percent(&deck->random, 35) ? between(deck, 2, 3) : 1;
    for (uint64_t i = 0; i < cards; i++) {
        deck->dealt += add_blow(&episode, aim(deck, turn_up(deck)));
    }
    if (random_percent(&deck->random, 15)) {
        spread_to_all(deck, &episode);
    }
    return episode;
}

bool deck_has(const struct deck *deck, const struct blow *blow)
{
    for (const struct blow *card = deck->cards; card < deck->cards + deck->card_count; card++) {
        if (card->signal == blow->signal && card->fault.action == blow->fault.action &&
            card->fault.point == blow->fault.point) {
            return true;
        }
    }
    return false;
}

struct fault_text deck_show(const struct blow *blow)
{
    struct fault_text shown = fault_show(&blow->fault);
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        if (signals[i].number == blow->signal) {
            snprintf(shown.text, sizeof shown.text, "%s", signals[i].name);
        }
    }
    return shown;
}
