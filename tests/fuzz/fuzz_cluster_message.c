/* A message between a front and a part, and the presence or whole task in it. */
#include "cluster/roster.h"
#include "fuzz.h"

static bool check_presence(struct cpir_bytes payload)
{
    struct presence presence;
    struct cpir_error error;
    if (!presence_decode(payload, &presence, &error))
        return false;
    uint8_t again[PRESENCE_ROOM];
    EXPECT(presence_encode(&presence, again) == payload.size);
    EXPECT(memcmp(again, payload.data, payload.size) == 0);

    CPIR_SCOPED(roster_free) struct roster roster = {0};
    roster_note(&roster, &presence);
    EXPECT((roster_choose(&roster, presence.part, &presence.served[0], 0) != NULL) ==
           (presence.served_count > 0));
    EXPECT(part_of_segment(&presence.public_key, presence.parts) < presence.parts);
    return true;
}

static bool check_task(struct cpir_bytes payload)
{
    struct task task;
    struct cpir_error error;
    CPIR_BUFFER again = {0};
    if (!task_decode(payload, &task, &error))
        return false;
    EXPECT(task.reply_size > 0 && task.reply_size <= LARGEST_REPLY);
    EXPECT(task_encode(&task, &again, &error) && again.size == payload.size);
    EXPECT(memcmp(again.data, payload.data, payload.size) == 0);
    return true;
}

bool fuzz(struct cpir_bytes input)
{
    struct message message;
    struct cpir_error error;
    if (!message_decode(input, &message, &error))
        return false;
    CPIR_FREED uint8_t *again = cpir_alloc(input.size, 1);
    EXPECT(message_encode(&message, again) == input.size);
    EXPECT(memcmp(again, input.data, input.size) == 0);
    if (message.kind == MESSAGE_TASK || message.kind == MESSAGE_REPLY)
        EXPECT(message.total <= LARGEST_REPLY && message.offset <= message.total &&
               message.offset + message.payload.size <= message.total);
    if (message.kind == MESSAGE_PRESENCE)
        return check_presence(message.payload);
    return message.kind != MESSAGE_TASK || check_task(message.payload);
}
