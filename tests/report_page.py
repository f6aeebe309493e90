"""Reads a report as a browser does."""

import base64
from collections import defaultdict
from html.parser import HTMLParser
from xml.etree import ElementTree


class Page(HTMLParser):
    """A report as a browser reads it: its tags, its text by tag, its rows and its charts' text."""

    def __init__(self, path):
        super().__init__()
        self.text, self.rows, self.charts = defaultdict(list), [], {}
        self.tables = defaultdict(list)
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        if tag == "wbr":
            return
        self.tag, attributes = tag, dict(attributes)
        self.text[tag].append("")
        assert "href" not in attributes
        if tag == "tr":
            self.rows.append([])
            self.tables[self.text["h2"][-1]].append(self.rows[-1])
        if tag == "td":
            self.rows[-1].append("")
        if "src" in attributes:
            picture = base64.b64decode(attributes["src"].removeprefix("data:image/svg+xml;base64,"))
            words = ElementTree.fromstring(picture).itertext()
            self.charts[self.text["h2"][-1]] = {word.strip() for word in words}

    def handle_data(self, data):
        if data.strip():
            self.text[self.tag][-1] += data
            if self.tag == "td":
                self.rows[-1][-1] += data

    def table(self, heading):
        """The rows under a heading, each as its later cells by its first."""
        return {row[0]: row[1:] for row in self.tables[heading] if row}
