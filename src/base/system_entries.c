#include "base/system_entries.h"

#include <fnmatch.h>
#include <stddef.h>

bool cpir_is_system_entry(const char *name)
{
    static const char *const patterns[] = {
        /* Filesystems and file servers. */
        "lost+found", "aquota.user", "aquota.group", ".zfs", ".snapshot", ".snapshots", "@eaDir",
        "#recycle", "#snapshot",
        /* Linux desktops. */
        ".Trash", ".Trash-[0-9]*", ".directory",
        /* macOS. */
        ".DS_Store", ".Trashes", "._.*", ".fseventsd", ".Spotlight-V100", ".TemporaryItems",
        ".localized",
        /* Windows. */
        "System Volume Information", "$RECYCLE.BIN", "Thumbs.db", "desktop.ini",
        /* Placeholders that keep an empty directory in version control. */
        ".keep", ".gitkeep"};
    for (size_t i = 0; i < sizeof patterns / sizeof *patterns; i++)
        if (fnmatch(patterns[i], name, FNM_CASEFOLD) == 0)
            return true;
    return false;
}
