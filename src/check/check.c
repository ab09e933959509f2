#include "check/check.h"

#include <inttypes.h>
#include <stdlib.h>

#include "check/codeword.h"
#include "check/frame_check.h"
#include "drive/catalog/walk.h"

/* In rising order of concern. */
enum state {
    SOUND,
    UNCHECKED,
    FAULTY
};

struct page {
    enum state state : 2;
    bool has_hash : 1;      /* that the catalog gives */
    bool shares_differ : 1; /* from a codeword, as they came */
} __attribute__((packed));

struct cpir_check {
    const struct cpir_manifest *manifest;
    const struct cpir_catalog *catalog;
    struct cpir_findings *findings;
    struct cpir_digests digests;
    bool *wanted; /* by segment */
    struct page *pages;
    uint32_t *frames_left; /* by node: not yet decoded */
    bool *undecodable;     /* by node */
    struct cpir_codeword codeword;
    struct cpir_frame_check frames;
    uint32_t next_page; /* that would continue the segment in hand */
};

const char *cpir_finding_name(enum cpir_finding_kind kind)
{
    static const char *const names[] = {"code", "codeword", "page", "file"};
    return names[kind];
}

void cpir_findings_free(struct cpir_findings *findings)
{
    for (size_t i = 0; i < CPIR_MOST_FINDINGS; i++) {
        free(findings->faults[i].text);
        free(findings->affected[i]);
        free(findings->unchecked[i]);
    }
    *findings = (struct cpir_findings){0};
}

/* Takes `text`. */
static void add_fault(struct cpir_findings *findings, enum cpir_finding_kind kind, char *text)
{
    if (findings->fault_count < CPIR_MOST_FINDINGS)
        findings->faults[findings->fault_count] = (struct cpir_finding){kind, text};
    else
        free(text);
    findings->fault_count++;
}

static void on_frame(void *context, uint32_t node, const char *problem)
{
    struct cpir_check *check = context;
    if (problem == NULL) {
        check->findings->files_decoded += --check->frames_left[node] == 0;
    } else if (!check->undecodable[node]) {
        check->undecodable[node] = true;
        add_fault(check->findings, CPIR_BAD_FRAME,
                  cpir_format("the file that starts in page %" PRIu32 " does not decode: %s",
                              check->catalog->nodes[node].file.first_page, problem));
    }
}

/* Retrievals rely on more of the code than that K shares decode. */
static bool check_code(const struct cpir_code *code, struct cpir_findings *findings,
                       struct cpir_error *error)
{
    struct cpir_code usual;
    if (!cpir_code_create(code->n, code->k, &usual, error))
        return false;
    bool same = true;
    for (unsigned i = 0; i < code->n; i++)
        same &= memcmp(code->generator[i], usual.generator[i], code->k) == 0;
    if (!same)
        add_fault(findings, CPIR_ODD_CODE,
                  cpir_copy_string("the manifest's generator is not that of " CPIR_CODE_NAME));
    return true;
}

static void choose_files(struct cpir_check *check, const struct cpir_digests *known)
{
    const struct cpir_manifest *manifest = check->manifest;
    const struct cpir_catalog *catalog = check->catalog;
    struct cpir_256 dictionary = cpir_hash(cpir_dictionary_bytes(catalog->dictionary));
    for (uint32_t i = 0; i < catalog->node_count; i++) {
        const struct cpir_node *file = &catalog->nodes[i];
        if (!cpir_has_pages(manifest, file) || file->file.compressed_in == 0)
            continue;
        struct cpir_256 digest = cpir_file_digest(manifest, catalog, &dictionary, file);
        cpir_digests_add(&check->digests, digest);
        if (cpir_digests_have(known, digest))
            continue;
        cpir_frames_expect(&check->frames, i);
        check->frames_left[i] = file->file.frame_count;
        const struct cpir_segment *last =
            cpir_segment_of(manifest, cpir_end_page(manifest, file) - 1);
        for (const struct cpir_segment *at = cpir_segment_of(manifest, file->file.first_page);
             at <= last; at++)
            check->wanted[at - manifest->segments] = true;
    }
}

static void choose_segments(struct cpir_check *check, const struct cpir_digests *known)
{
    const struct cpir_manifest *manifest = check->manifest;
    for (size_t i = 0; i < manifest->segment_count; i++) {
        const struct cpir_segment *segment = &manifest->segments[i];
        struct cpir_256 digest = cpir_segment_digest(manifest, check->catalog, segment);
        cpir_digests_add(&check->digests, digest);
        cpir_digests_add(&check->digests, cpir_salt_digest(segment));
        check->wanted[i] |= !cpir_digests_have(known, digest);
        check->findings->segments_known += !check->wanted[i];
        check->findings->segments_unchecked += check->wanted[i];
        for (uint32_t j = 0; check->wanted[i] && j < segment->page_count; j++)
            check->pages[segment->first_page + j].state = UNCHECKED;
    }
}

static void free_check(struct cpir_check *check)
{
    cpir_digests_free(&check->digests);
    cpir_codeword_free(&check->codeword);
    cpir_frames_free(&check->frames);
    free(check->wanted);
    free(check->pages);
    free(check->frames_left);
    free(check->undecodable);
    free(check);
}

struct cpir_check *cpir_check_start(const struct cpir_manifest *manifest,
                                    const struct cpir_catalog *catalog,
                                    const struct cpir_digests *known,
                                    struct cpir_findings *findings, struct cpir_error *error)
{
    struct cpir_check *check = cpir_alloc(1, sizeof *check);
    *check = (struct cpir_check){
        .manifest = manifest,
        .catalog = catalog,
        .findings = findings,
        .wanted = cpir_alloc(manifest->segment_count, sizeof(bool)),
        .pages = cpir_alloc(manifest->page_count, sizeof(struct page)),
        .frames_left = cpir_alloc(catalog->node_count, sizeof(uint32_t)),
        .undecodable = cpir_alloc(catalog->node_count, sizeof(bool)),
        .frames = {.catalog = catalog,
                   .page_size = cpir_page_size(manifest),
                   .report = on_frame,
                   .context = check},
    };
    choose_files(check, known);
    choose_segments(check, known);
    if (check_code(&manifest->code, findings, error) &&
        cpir_codeword_init(&check->codeword, manifest, error) &&
        cpir_frames_start(&check->frames, error))
        return check;
    free_check(check);
    return NULL;
}

bool cpir_check_wants(const struct cpir_check *check, const struct cpir_segment *segment)
{
    return check->wanted[segment - check->manifest->segments];
}

/* Until now a wrong page may have been the fault of a server. */
static void end_segment(struct cpir_check *check, const struct cpir_segment *segment)
{
    struct cpir_findings *findings = check->findings;
    struct cpir_verdict verdict = cpir_codeword_judge(&check->codeword, segment);
    struct cpir_name name = cpir_segment_name(&segment->salt);
    for (unsigned i = 0; i < check->manifest->code.n; i++) {
        findings->wrong_shares[i] += verdict.wrong >> i & 1;
        if ((verdict.misfits >> i & 1) != 0)
            add_fault(
                findings, CPIR_NO_CODEWORD,
                cpir_format("%s: share %u does not form a codeword with the others", name.text, i));
    }
    if (!verdict.decided)
        return;
    findings->segments_unchecked--;
    findings->segments_checked++;
    bool misfits_came = (verdict.misfits & ~check->codeword.differing) == 0;
    findings->pages_checked += segment->page_count;
    for (uint32_t page = segment->first_page; page < check->next_page; page++) {
        struct page *found = &check->pages[page];
        bool misfit = verdict.misfits != 0 && (found->shares_differ || !misfits_came);
        found->state = SOUND;
        if (misfit || !found->has_hash)
            found->state = FAULTY;
        if (!found->has_hash)
            add_fault(findings, CPIR_WRONG_PAGE,
                      cpir_format("%s: page %" PRIu32 " does not have the hash that the catalog "
                                  "gives",
                                  name.text, page));
    }
}

void cpir_check_pages(struct cpir_check *check, uint32_t first, uint32_t count,
                      const uint8_t *const shares[])
{
    const struct cpir_manifest *manifest = check->manifest;
    const struct cpir_segment *segment = cpir_segment_of(manifest, first);
    const struct cpir_256 *key = &check->catalog->segment_keys[segment - manifest->segments];
    struct cpir_buffer page = {check->codeword.shares.data, cpir_page_size(manifest)};
    if (first == segment->first_page) {
        cpir_codeword_restart(&check->codeword);
        check->next_page = first;
    }
    if (first != check->next_page)
        return;
    for (uint32_t number = first; number < first + count; number++, check->next_page++) {
        const uint8_t *given[CPIR_MAX_SHARES] = {0};
        for (unsigned i = 0; i < manifest->code.n; i++)
            if (shares[i] != NULL)
                given[i] = shares[i] + (size_t)(number - first) * manifest->share_size;
        if (!cpir_codeword_add(&check->codeword, given))
            return;
        cpir_apply_stream(key, number - segment->first_page, page.data, page.size);
        check->pages[number].shares_differ = check->codeword.page_differs;
        check->pages[number].has_hash =
            cpir_has_hash(cpir_bytes_of(page), &check->catalog->page_hashes[number]);
        if (check->pages[number].has_hash)
            cpir_frames_take(&check->frames, number, page.data);
    }
    if (check->next_page == segment->first_page + segment->page_count)
        end_segment(check, segment);
}

static void list_if_concerned(const struct cpir_check *check, uint32_t node, const char *path)
{
    struct cpir_findings *findings = check->findings;
    const struct cpir_node *file = &check->catalog->nodes[node];
    if (!cpir_has_pages(check->manifest, file))
        return;
    uint64_t state = check->undecodable[node]       ? FAULTY
                     : check->frames_left[node] > 0 ? UNCHECKED
                                                    : SOUND;
    for (uint32_t page = file->file.first_page; page < cpir_end_page(check->manifest, file); page++)
        state = cpir_max(state, check->pages[page].state);
    if (state == SOUND)
        return;
    uint64_t *count = state == FAULTY ? &findings->affected_count : &findings->unchecked_count;
    char **paths = state == FAULTY ? findings->affected : findings->unchecked;
    if (*count < CPIR_MOST_FINDINGS)
        paths[*count] = cpir_copy_string(path + strspn(path, "/"));
    ++*count;
}

void cpir_check_end(struct cpir_check *check, struct cpir_digests *digests)
{
    CPIR_WALK walk = cpir_walk_start(check->catalog, CPIR_ROOT, "");
    while (cpir_walk_next(&walk))
        list_if_concerned(check, walk.node, walk.path.text);
    if (digests != NULL) {
        *digests = check->digests;
        check->digests = (struct cpir_digests){0};
    }
    free_check(check);
}
