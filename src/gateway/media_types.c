#include "gateway/media_types.h"

#include <stdbool.h>
#include <string.h>

#include "base/attributes.h"

#define PLAIN "text/plain; charset=utf-8"

/* Markup names its own encoding. Browsers would save source code under its proper type. */
static const struct {
    const char *type, *extensions;
} types[] = {
    {"text/html", "html htm"},
    {"text/css", "css"},
    {"text/javascript", "js mjs"},
    {"text/csv", "csv"},
    {"text/vtt", "vtt"},
    {"text/calendar", "ics"},
    {PLAIN, "txt text md rst log asc srt tex bib ini cfg conf toml yaml yml diff patch dsc tsv"},
    {PLAIN, "c h cc cpp hpp py rs go java rb pl sh sql lua cmake"},
    {"application/xhtml+xml", "xhtml"},
    {"application/xml", "xml xsl xslt xsd"},
    {"application/atom+xml", "atom"},
    {"application/rss+xml", "rss"},
    {"application/json", "json map geojson ipynb"},
    {"application/manifest+json", "webmanifest"},
    {"application/wasm", "wasm"},
    {"application/pdf", "pdf"},
    {"application/postscript", "ps eps"},
    {"application/epub+zip", "epub"},
    {"application/rtf", "rtf"},
    {"application/msword", "doc"},
    {"application/vnd.oasis.opendocument.text", "odt"},
    {"application/vnd.oasis.opendocument.spreadsheet", "ods"},
    {"application/vnd.oasis.opendocument.presentation", "odp"},
    {"application/vnd.openxmlformats-officedocument.wordprocessingml.document", "docx"},
    {"application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "xlsx"},
    {"application/vnd.openxmlformats-officedocument.presentationml.presentation", "pptx"},
    {"application/vnd.debian.binary-package", "deb udeb"},
    {"application/vnd.sqlite3", "sqlite sqlite3"},
    {"application/vnd.apple.mpegurl", "m3u8"},
    {"application/dash+xml", "mpd"},
    {"application/zip", "zip whl"},
    {"application/gzip", "gz tgz"},
    {"application/zstd", "zst"},
    {"application/x-xz", "xz"},
    {"application/x-bzip2", "bz2"},
    {"application/x-tar", "tar"},
    {"application/x-7z-compressed", "7z"},
    {"application/x-iso9660-image", "iso"},
    {"image/png", "png"},
    {"image/jpeg", "jpg jpeg"},
    {"image/gif", "gif"},
    {"image/webp", "webp"},
    {"image/avif", "avif"},
    {"image/heic", "heic"},
    {"image/jxl", "jxl"},
    {"image/bmp", "bmp"},
    {"image/tiff", "tif tiff"},
    {"image/svg+xml", "svg"},
    {"image/vnd.microsoft.icon", "ico"},
    {"audio/mpeg", "mp3"},
    {"audio/mp4", "m4a m4b"},
    {"audio/aac", "aac"},
    {"audio/ogg", "ogg oga opus"},
    {"audio/flac", "flac"},
    {"audio/wav", "wav"},
    {"video/mp4", "mp4 m4v"},
    {"video/webm", "webm"},
    {"video/x-matroska", "mkv"},
    {"video/quicktime", "mov"},
    {"video/ogg", "ogv"},
    {"video/mpeg", "mpg mpeg"},
    {"video/mp2t", "ts m2ts"},
    {"video/x-msvideo", "avi"},
    {"font/woff", "woff"},
    {"font/woff2", "woff2"},
    {"font/ttf", "ttf"},
    {"font/otf", "otf"},
};

static const char plain_names[] = "readme license licence copying copyright notice authors news "
                                  "changelog changes install todo makefile sha256sums";

static bool lists(const char *list, const char *word)
{
    size_t wanted = strlen(word);
    for (size_t length; *list != '\0'; list += length + (list[length] == ' ')) {
        length = strcspn(list, " ");
        if (length == wanted && strncasecmp(list, word, length) == 0)
            return true;
    }
    return false;
}

const char *cpir_media_type(const char *path)
{
    const char *name = basename(path), *dot = strrchr(name, '.');
    for (size_t i = 0; dot != NULL && i < CPIR_COUNT(types); i++)
        if (lists(types[i].extensions, dot + 1))
            return types[i].type;
    return lists(plain_names, name) ? PLAIN : "application/octet-stream";
}
