"""The regular expressions that several formats share."""

QUOTED = r'"(?:[^"\\\n]++|\\.)*+"'
ISO_TIME = r"\d{4}-\d\d-\d\dT[\d:.]+Z"

# The Common Log Format, with any fields before it. Apache does not always escape a quotation mark in a request.
# A class of one character is the quickest to search, and the reader notices a match that runs into the next line.
WEB_TIME = r'(?!\[\d{4}-)[^\[]*+(?:\[[^\]]*+\][^\["]*+)??\[(?P<time>[^\]]{8,40}+)\] ++'
WEB = WEB_TIME + r'(?:"[^"]*+(?<!\\)"|' + QUOTED + r'|".*?") ++(?P<status>\d\d\d|[-0]) ++(?P<bytes>-?\d++|-)(?!\S)'
QUOTED_FIELDS = rf"(?: {QUOTED})*+"

LIKE_THE_WEB = r'^\S*\d+\.\d+\.\d+\.\d+[ :]|^\S+ - |\d\d/\w{3}/\d{4}:|HTTP/[\d.]+"? +\d{3}\b|\bstatus\W{1,4}\d{3}\b'
"""A client's address first, the format's date, or a status: a server's own messages have none of them."""
