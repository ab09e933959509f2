#include "cli/operator/plan_report.h"

#include <inttypes.h>

static void print_codes(const json_t *rows)
{
    puts("                                               one small read         each backend     "
         "may fail\n"
         " N  K  scheme          storage capacity  rate        up       down     memory      scans "
         "reads data");
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i), *read = json_object_get(row, "small_read");
        printf("%2" PRIu64 " %2" PRIu64 "  %-14s %7.2fx    %.3f %.3f %9s %10s %10s %10s %5" PRIu64
               " %4" PRIu64 "\n",
               cpir_json_get_count(row, "n"), cpir_json_get_count(row, "k"),
               cpir_json_get_text(row, "scheme"), cpir_json_get_real(row, "storage_overhead"),
               cpir_json_get_real(row, "capacity"), cpir_json_get_real(row, "rate"),
               cpir_json_get_size(read, "bytes_up").text,
               cpir_json_get_size(read, "bytes_down").text,
               cpir_json_get_size(row, "backend_memory").text,
               cpir_json_get_size(row, "backend_scan").text,
               cpir_json_get_count(row, "may_fail_private"),
               cpir_json_get_count(row, "may_fail_safe"));
    }
    const json_t *first = json_array_get(rows, 0);
    const json_t *read = json_object_get(first, "small_read"),
                 *get = json_object_get(first, "small_get");
    printf("\none small read: a cold visit to a mount, of %s. In the first row, get of a small\n"
           "  file takes %s and downloads %s.\n",
           cpir_count_text(cpir_json_get_count(read, "retrievals"), "retrieval", "retrievals").text,
           cpir_count_text(cpir_json_get_count(get, "retrievals"), "retrieval", "retrievals").text,
           cpir_json_get_size(get, "bytes_down").text);
    puts("rate: bytes read for each byte downloaded; capacity is the best possible for T = 1.\n"
         "scans: the bytes that a backend goes through for each retrieval of a small file.\n"
         "may fail: backends, with private reads still working; stores, with the data still safe.");
}

static struct cpir_label time_text(double seconds)
{
    struct cpir_label label;
    double number = seconds < 1 ? seconds * 1e3 : seconds;
    snprintf(label.text, sizeof label.text, "%.*f %s", number < 10, number,
             seconds < 1 ? "ms" : "s");
    return label;
}

static struct cpir_label rate_text(uint64_t rate)
{
    struct cpir_label label;
    snprintf(label.text, sizeof label.text, "%g GB/s", (double)rate / 1e9);
    return label;
}

static void print_goal(const struct cpir_planned_drive *planned)
{
    const struct cpir_goal *goal = &planned->goal;
    const struct cpir_machine *machine = &goal->machine;
    printf("\nTo answer a query in %s", time_text(goal->latency).text);
    if (goal->up_to < UINT64_MAX)
        printf(" for files of up to %s", cpir_size_text(goal->up_to).text);
    printf(", each backend needs this.\nIt assumes machines with %s that scan %s each, %s, and a "
           "disk of %s.\n\n",
           cpir_count_text(machine->cores, "core", "cores").text,
           rate_text(planned->options.collude > 1 ? machine->star : machine->scan).text,
           cpir_size_text(machine->memory).text, rate_text(machine->disk).text);
}

static void print_needs(const json_t *rows)
{
    puts("                         each part                    a query for\n"
         " N  K parts     memory   --memory       disk  a small file   any file  timeout");
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i), *needs = json_object_get(row, "needs");
        printf("%2" PRIu64 " %2" PRIu64, cpir_json_get_count(row, "n"),
               cpir_json_get_count(row, "k"));
        if (!json_is_object(needs)) {
            puts("  no number of parts is enough");
            continue;
        }
        printf(" %5" PRIu64 " %10s %9" PRIu64 "M %10s %13s %10s %8s\n",
               cpir_json_get_count(needs, "parts"), cpir_json_get_size(needs, "memory").text,
               cpir_divide_up(cpir_json_get_count(needs, "resident"), CPIR_MIB),
               cpir_json_get_size(needs, "disk").text,
               time_text(cpir_json_get_real(needs, "small_seconds")).text,
               time_text(cpir_json_get_real(needs, "slowest_seconds")).text,
               time_text(cpir_json_get_real(needs, "timeout")).text);
    }
    puts("\nparts: machines, without replicas; 1 is a single backend. --machine changes what is "
         "assumed.\n"
         "--memory: the least for that flag of cpirfs-backend; the rest is scanned from disk.\n"
         "a query: to an idle backend, without the network. timeout: the least for readers.");
}

static void print_sections(const json_t *row)
{
    const json_t *sections = json_object_get(row, "sections");
    bool has_times = json_is_object(json_object_get(row, "needs"));
    printf("\nSections with N = %" PRIu64 " and K = %" PRIu64
           ". A read shows its section, and a whole read its size class.\n"
           "A visit's queries scan its highest section and all below that.\n\n"
           "files up to       size  hides among      scans%s\n",
           cpir_json_get_count(row, "n"), cpir_json_get_count(row, "k"),
           has_times ? "    from    a query" : "");
    for (size_t i = 0; i < json_array_size(sections); i++) {
        const json_t *section = json_array_get(sections, i);
        printf("%11s %10s %12s %10s", cpir_json_get_size(section, "largest").text,
               cpir_json_get_size(section, "bytes").text,
               cpir_count_text(cpir_json_get_count(section, "files"), "file", "files").text,
               cpir_json_get_size(section, "backend_scan").text);
        if (has_times)
            printf(" %7s %10s",
                   json_is_true(json_object_get(section, "resident")) ? "memory" : "disk",
                   time_text(cpir_json_get_real(section, "seconds")).text);
        putchar('\n');
    }
}

void cpir_plan_print(const struct cpir_planned_drive *planned, const json_t *rows)
{
    printf("For %s", cpir_size_text(planned->plain_bytes).text);
    if (planned->tree.bytes < planned->plain_bytes)
        printf(" (about %s when compressed)", cpir_size_text(planned->tree.bytes).text);
    printf(", with --layout %s and T = %u:\n\n", cpir_layout_name(planned->layout),
           planned->options.collude);
    print_codes(rows);
    if (planned->goal.latency > 0) {
        print_goal(planned);
        print_needs(rows);
    }
    if (planned->catalog != NULL)
        print_sections(json_array_get(rows, 0));
    else if (planned->layout == CPIR_LAYOUT_PACKED)
        puts("\nA size counts as one section. Give the directory to see what sections save.");
}
