"""XML from anywhere: no entity is expanded, and nothing is fetched."""

import re
from typing import Any, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

SIZE_LIMIT, DEPTH_LIMIT = 32 * 2**20, 64
LINE = "line"  # an attribute that each element gets
HEAD, _BYTE_ORDER_MARKS = 1024, b"\xef\xbb\xbf\xff\xfe"
_START = re.compile(rb"\s*<(?:\?xml\s|!--|!DOCTYPE|(?:\w+:)?DataReport[\s>])")


def is_xml(content: bytes) -> bool:
    """In any encoding."""
    return bool(_START.match(content[:HEAD].replace(b"\0", b"").lstrip(_BYTE_ORDER_MARKS)))


def parse(text: str, name: str) -> Element:
    """The root, with no namespace in any tag."""
    if len(text) > SIZE_LIMIT:
        raise ValueError(f"{name} is XML of over {SIZE_LIMIT // 2**20} MiB, which is the limit")
    # The text is decoded already, whatever it declares; and its lines keep their numbers.
    text = re.sub(r"^(\s*)<\?xml\s[^>\n]*>", r"\1", text)
    parser, builder, depth = expat.ParserCreate(), TreeBuilder(), 0

    def refuse(cause: str) -> NoReturn:
        raise ValueError(f"{name}, line {parser.CurrentLineNumber}: {cause}")

    def start(tag: str, _: Any) -> None:
        nonlocal depth
        if (depth := depth + 1) > DEPTH_LIMIT:
            refuse(f"the XML is nested over {DEPTH_LIMIT} deep, which is the limit")
        builder.start(tag.rpartition(":")[2], {LINE: str(parser.CurrentLineNumber)})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.buffer_text = builder.data, True
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "XML with a DOCTYPE is not read, since its entities are never expanded; delete it"
    )
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise ValueError(f"{name}, line {error.lineno}: this is not valid XML: {cause}") from None
    return builder.close()
