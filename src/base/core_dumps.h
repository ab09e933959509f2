/* A core file would hold keys and decrypted pages. */
#pragma once

/* Keeps this process from dumping core, also to a handler such as systemd-coredump, and keeps other
 * processes of its user from reading its memory. It affects the whole process, so it is for a
 * program's `main`, and never for the library. */
void cpir_forbid_core_dumps(void);
