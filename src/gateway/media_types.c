#include "gateway/media_types.h"

#include <ctype.h>
#include <pthread.h>
#include <search.h>
#include <stdlib.h>

#include "base/arith.h"
#include "base/file.h"

#define SYSTEM_TABLE "/etc/mime.types"
#define LARGEST_TABLE CPIR_MIB
#define PLAIN "text/plain; charset=utf-8" /* markup names its own encoding */
#define BLANKS " \t\r"

/* What pages and players need on every system, and where we differ from Debian. Browsers would save
 * source code under its proper type. */
static char own_table[] =
    "text/html html htm\n"
    "text/css css\n"
    "text/javascript js mjs\n"
    "text/csv csv\n"
    "text/vtt vtt\n"
    "text/plain txt text md rst log asc srt tex bib ini cfg conf toml yaml yml diff patch dsc tsv\n"
    "text/plain c h cc cpp hpp py rs go java rb pl sh sql lua cmake\n"
    "application/xhtml+xml xhtml\n"
    "application/xml xml xsl xslt xsd\n"
    "application/atom+xml atom\n"
    "application/rss+xml rss\n"
    "application/json json map geojson ipynb\n"
    "application/manifest+json webmanifest\n"
    "application/wasm wasm\n"
    "application/pdf pdf\n"
    "application/vnd.apple.mpegurl m3u8\n"
    "application/dash+xml mpd\n"
    "application/zip zip whl\n"
    "application/gzip gz tgz\n"
    "application/x-bzip2 bz2\n"
    "image/png png\n"
    "image/jpeg jpg jpeg\n"
    "image/gif gif\n"
    "image/webp webp\n"
    "image/avif avif\n"
    "image/heic heic\n"
    "image/jxl jxl\n"
    "image/bmp bmp\n"
    "image/tiff tif tiff\n"
    "image/svg+xml svg\n"
    "image/vnd.microsoft.icon ico\n"
    "audio/mpeg mp3\n"
    "audio/mp4 m4a m4b\n"
    "audio/aac aac\n"
    "audio/ogg ogg oga opus\n"
    "audio/flac flac\n"
    "audio/wav wav\n"
    "video/mp4 mp4 m4v\n"
    "video/webm webm\n"
    "video/x-matroska mkv\n"
    "video/quicktime mov\n"
    "video/ogg ogv\n"
    "video/mpeg mpg mpeg\n"
    "video/mp2t ts m2ts\n"
    "video/x-msvideo avi\n"
    "font/woff woff\n"
    "font/woff2 woff2\n"
    "font/ttf ttf\n"
    "font/otf otf\n";

static const char *const plain_names[] = {
    "readme", "license",   "licence", "copying", "copyright", "notice",   "authors",
    "news",   "changelog", "changes", "install", "todo",      "makefile", "sha256sums"};

struct row {
    const char *extension, *type;
};

static int compare_rows(const void *a, const void *b)
{
    return strcasecmp(((const struct row *)a)->extension, ((const struct row *)b)->extension);
}

/* It goes into headers and XML as it is. */
static bool is_type(const char *word)
{
    for (const char *at = word; *at != '\0'; at++)
        if (!isalnum((unsigned char)*at) && strchr("/+-._", *at) == NULL)
            return false;
    return strchr(word, '/') != NULL && strlen(word) <= CPIR_LONGEST_MEDIA_TYPE;
}

void cpir_media_types_add(struct cpir_media_types *types, char *text)
{
    for (char *line; (line = strsep(&text, "\n")) != NULL;) {
        line[strcspn(line, "#")] = '\0';
        char *rest = NULL;
        const char *type = strtok_r(line, BLANKS, &rest);
        if (type == NULL || !is_type(type))
            continue;
        for (const char *extension; (extension = strtok_r(NULL, BLANKS, &rest)) != NULL;) {
            struct row *row = cpir_alloc(1, sizeof *row);
            *row = (struct row){extension, strcmp(type, "text/plain") == 0 ? PLAIN : type};
            struct row *const *found = tsearch(row, &types->tree, compare_rows);
            if (found == NULL || *found != row)
                free(row);
        }
    }
}

void cpir_media_types_free(struct cpir_media_types *types)
{
    tdestroy(types->tree, free);
}

const char *cpir_media_types_find(const struct cpir_media_types *types, const char *extension)
{
    struct row *const *found =
        tfind(&(struct row){.extension = extension}, &types->tree, compare_rows);
    return found != NULL ? (*found)->type : NULL;
}

static struct cpir_media_types known;
static struct cpir_buffer system_table;

static void load_tables(void)
{
    cpir_media_types_add(&known, own_table);
    struct cpir_error error; /* a system need not have one */
    if (cpir_read_small_file(SYSTEM_TABLE, LARGEST_TABLE, &system_table, &error))
        cpir_media_types_add(&known, (char *)system_table.data);
}

const char *cpir_media_type(const char *path)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load_tables);
    const char *name = basename(path), *dot = strrchr(name, '.');
    const char *type = dot != NULL ? cpir_media_types_find(&known, dot + 1) : NULL;
    for (size_t i = 0; type == NULL && i < CPIR_COUNT(plain_names); i++)
        if (strcasecmp(name, plain_names[i]) == 0)
            type = PLAIN;
    return type != NULL ? type : "application/octet-stream";
}
