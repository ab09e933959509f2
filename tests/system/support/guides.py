"""The commands of the guides, taken from the Markdown."""

import re
import textwrap

from harness import ROOT

PAGES = sorted((ROOT / "docs").rglob("*.md"))


def text_of(page):
    """`page` is a file's name, without its folder."""
    [path] = [path for path in PAGES if path.name == page]
    return path.read_text()


def blocks(page, language="sh"):
    found = re.findall(rf"(?ms)^( *)```{language}\n(.*?)^\1```", text_of(page))
    return [textwrap.dedent(text) for _, text in found]


class Guide:
    """A page's blocks, for a test that follows it from top to bottom."""

    def __init__(self, page):
        self.page, self.left = page, blocks(page)

    def next(self, part, replacing=None):
        """The next block, which must have `part`, and all that is to be replaced."""
        script = self.left.pop(0)
        assert part in script, f"{self.page} has another block here:\n{script}"
        for old, new in (replacing or {}).items():
            assert old in script, script
            script = script.replace(old, str(new))
        return script
