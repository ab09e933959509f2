/* The backends' new addresses, as if sealed and as they are within the seal. */
#include "drive/manifest/moves.h"
#include "fuzz.h"

bool fuzz(struct cpir_bytes input)
{
    static const struct cpir_256 key = {{1}};
    static struct cpir_moves moves, again;
    struct cpir_error error;
    EXPECT(cpir_moves_open(input, &key, &moves, &error) == (input.size == 0));
    if (!cpir_moves_decode(input, &moves, &error))
        return false;
    CPIR_BUFFER sealed = {0};
    EXPECT(cpir_moves_seal(&moves, &key, &sealed, &error) && sealed.size <= CPIR_MAX_MOVES_SIZE);
    EXPECT(cpir_moves_open(cpir_bytes_of(sealed), &key, &again, &error));
    for (unsigned share = 0; share < CPIR_MAX_SHARES; share++)
        EXPECT(strcmp(moves.of[share].pin, again.of[share].pin) == 0 &&
               (moves.of[share].url[0] == '\0') == (again.of[share].url[0] == '\0'));
    return true;
}
