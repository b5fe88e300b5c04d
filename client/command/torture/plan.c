#include "client/command/torture/plan.h"

#include "common/base/memory.h"

#include <inttypes.h>

enum {
    SLOTS = 3,
    ELEMENTS_A_LIST = 16, /* on average, if all commit */
    LIST_STEPS_MAX = 5,
    LARGEST_PAYMENT = 300,
};

static const char accounts[] = "accounts";

struct name {
    char text[LIMIT_NAME_BYTES + 48];
};

static uint64_t participant_count(const struct trial *trial)
{
    return trial->local.cluster->layout.participant_count;
}

uint64_t plan_generation(const struct trial *trial)
{
    return trial->last_element / ((participant_count(trial) + 1) * SLOTS * ELEMENTS_A_LIST);
}

static void add_step(struct plan *plan, struct step step)
{
    INVARIANT(plan->step_count < PLAN_STEPS_MAX);
    plan->steps[plan->step_count++] = step;
    plan->writes = plan->writes || step.kind == STEP_APPEND || step.kind == STEP_PAY;
    plan->audits = plan->audits || step.kind == STEP_BALANCE || step.kind == STEP_SUM;
}

static void add_list_step(struct trial *trial, struct random *random, struct plan *plan,
                          uint64_t table)
{
    struct step step = {STEP_APPEND, table, random_below(random, SLOTS), .number = 0};
    if (random_percent(random, 55)) {
        step.number = (int64_t)++trial->last_element;
    } else {
        step.kind = random_percent(random, 80) ? STEP_READ : STEP_SCAN;
    }
    add_step(plan, step);
}

static void add_transfer(struct random *random, struct plan *plan)
{
    int64_t amount = 1 + (int64_t)random_below(random, LARGEST_PAYMENT);
    uint64_t payer = random_below(random, PLAN_ACCOUNTS);
    uint64_t payee = (payer + 1 + random_below(random, PLAN_ACCOUNTS - 1)) % PLAN_ACCOUNTS;
    /* The credit comes first, so that an overdraft leaves something to undo. */
    add_step(plan, (struct step){STEP_PAY, .slot = payee, .number = amount});
    add_step(plan, (struct step){STEP_PAY, .slot = payer, .number = -amount});
}

struct plan plan_audit(void)
{
    struct plan plan = {0};
    for (uint64_t account = 0; account < PLAN_ACCOUNTS; account++) {
        add_step(&plan, (struct step){STEP_BALANCE, .slot = account});
    }
    return plan;
}

static struct plan draw_audit(struct random *random)
{
    struct plan sum = {0};
    add_step(&sum, (struct step){.kind = STEP_SUM});
    return random_percent(random, 50) ? sum : plan_audit();
}

struct plan plan_draw(struct trial *trial, struct random *random)
{
    if (random_percent(random, 8)) {
        return draw_audit(random);
    }
    struct plan plan = {.generation = plan_generation(trial)};
    uint64_t count = 1 + random_below(random, LIST_STEPS_MAX);
    if (random_percent(random, 20)) {
        /* One participant and no id: a one-phase commit. */
        uint64_t participant = random_below(random, participant_count(trial));
        while (plan.step_count < count) {
            add_list_step(trial, random, &plan, participant);
        }
        return plan;
    }
    if (random_percent(random, 30)) {
        add_transfer(random, &plan);
    }
    while (plan.step_count < count) {
        add_list_step(trial, random, &plan, random_below(random, participant_count(trial) + 1));
    }
    plan.id = plan.writes && random_percent(random, 90) ? ++trial->last_id : 0;
    return plan;
}

struct plan plan_open_accounts(struct trial *trial)
{
    struct plan plan = {.id = ++trial->last_id};
    for (uint64_t account = 0; account < PLAN_ACCOUNTS; account++) {
        add_step(&plan, (struct step){STEP_PAY, .slot = account, .number = PLAN_BALANCE});
    }
    return plan;
}

struct plan plan_read_generation(const struct trial *trial, uint64_t generation)
{
    struct plan plan = {.generation = generation};
    for (uint64_t table = 0; table <= participant_count(trial); table++) {
        add_step(&plan, (struct step){STEP_SCAN, .table = table});
    }
    return plan;
}

static const char *table_of(const struct trial *trial, const struct step *step)
{
    return step->table < participant_count(trial)
               ? trial->local.cluster->participants[step->table].name
               : "lists";
}

static struct name list_key(const struct plan *plan, uint64_t slot)
{
    struct name key;
    snprintf(key.text, sizeof key.text, "%" PRIu64 ".%" PRIu64, plan->generation, slot);
    return key;
}

static struct name numbered(const char *prefix, uint64_t number, const char *suffix)
{
    struct name name;
    snprintf(name.text, sizeof name.text, "%s%" PRIu64 "%s", prefix, number, suffix);
    return name;
}

static void write_step(const struct trial *trial, const struct plan *plan, const struct step *step,
                       vow_request *request)
{
    const char *table = table_of(trial, step);
    struct name list = list_key(plan, step->slot);
    struct name account = numbered("a", step->slot, "");
    switch (step->kind) {
    case STEP_APPEND:
        vow_request_append(request, table, vow_text(list.text),
                           vow_text(numbered("", (uint64_t)step->number, ",").text));
        break;
    case STEP_READ:
        vow_request_get(request, table, vow_text(list.text));
        break;
    case STEP_SCAN:
        vow_request_scan(request, table, vow_text(list_key(plan, 0).text),
                         vow_text(list_key(plan, SLOTS).text));
        break;
    case STEP_PAY:
        vow_request_add(request, accounts, vow_text(account.text), step->number);
        vow_request_min(request, 0);
        break;
    case STEP_BALANCE:
        vow_request_get(request, accounts, vow_text(account.text));
        break;
    case STEP_SUM:
        vow_request_sum(request, accounts, vow_text(NULL), vow_text(NULL));
        break;
    }
}

void plan_write(const struct trial *trial, const struct plan *plan, size_t first, size_t end,
                vow_request *request)
{
    if (first == 0 && plan->id != 0) {
        vow_request_set_id(request, vow_text(numbered("t", plan->id, "").text));
    }
    for (size_t i = first; i < end; i++) {
        write_step(trial, plan, &plan->steps[i], request);
    }
}

static struct bytes borrowed(vow_bytes bytes)
{
    return bytes_at(bytes.data, bytes.size);
}

static struct bytes item_of(struct buffer *item, const char *table, struct bytes key)
{
    buffer_clear(item);
    buffer_printf(item, "%s/", table);
    buffer_append_bytes(item, key);
    return buffer_bytes(item);
}

/* A slot with no row was read as empty. A row out of place is recorded too, for the checker to
 * trip over. */
static void record_scan(const char *table, const struct plan *plan, const struct step *step,
                        struct buffer *item, struct history_record *record)
{
    vow_rows *rows = vow_rows_open(step->result, step->index);
    bool has_row = vow_rows_next(rows);
    for (uint64_t slot = 0; slot < SLOTS; slot++) {
        struct name key = list_key(plan, slot);
        bool found = has_row && bytes_equal(borrowed(vow_rows_field(rows, 0)), bytes_of(key.text));
        history_record_read(record, item_of(item, table, bytes_of(key.text)),
                            found ? borrowed(vow_rows_field(rows, 1)) : bytes_of(""));
        has_row = found ? vow_rows_next(rows) : has_row;
    }
    for (; has_row; has_row = vow_rows_next(rows)) {
        history_record_read(record, item_of(item, table, borrowed(vow_rows_field(rows, 0))),
                            bytes_of("a row that the scan should not have had"));
    }
    vow_rows_close(rows);
}

void plan_record(const struct trial *trial, const struct plan *plan, struct history_record *record)
{
    struct buffer item = {0};
    if (plan->id != 0) {
        buffer_assign(&record->id, bytes_of(numbered("t", plan->id, "").text));
    }
    for (const struct step *step = plan->steps; step < plan->steps + plan->step_count; step++) {
        const char *table = table_of(trial, step);
        struct bytes list = item_of(&item, table, bytes_of(list_key(plan, step->slot).text));
        if (step->kind == STEP_APPEND) {
            history_record_append(record, list, step->number);
        } else if (step->kind == STEP_READ && step->result != NULL) {
            history_record_read(record, list,
                                borrowed(vow_result_bytes(step->result, step->index)));
        } else if (step->kind == STEP_SCAN && step->result != NULL) {
            record_scan(table, plan, step, &item, record);
        }
    }
    buffer_free(&item);
}

int64_t plan_total(const struct plan *plan)
{
    uint64_t total = 0; /* unsigned, as damaged balances may overflow */
    for (const struct step *step = plan->steps; step < plan->steps + plan->step_count; step++) {
        int64_t balance = 0;
        if (step->result != NULL && vow_result_integer(step->result, step->index, &balance)) {
            total += (uint64_t)balance;
        }
    }
    return (int64_t)total;
}
