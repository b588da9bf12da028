"""The phonetic decision tree (Kaldi's ContextDependency)."""

from typing import NamedTuple

from .arrays import read_packed_integers
from .errors import InputError
from .reader import Reader, unexpected

PDF_CLASS = -1  # The key that asks for the pdf-class; keys from 0 ask for a phone of the window.
MAX_CONTEXT = 16


class Branch(NamedTuple):
    """`yes` is a split's set, leading to child 0 and else to child 1; None for a table."""

    key: int
    yes: frozenset[int] | None
    children: list["Node"]


Node = Branch | int | None


class Tree(NamedTuple):
    width: int
    centre: int
    root: Node

    def pdf(self, window: tuple[int, ...], pdf_class: int) -> int:
        node, values = self.root, (*window, pdf_class)  # PDF_CLASS indexes the last.
        while type(node) is Branch:
            key, yes, children = node
            if yes is not None:
                node = children[values[key] not in yes]
            else:
                node = children[values[key]] if 0 <= values[key] < len(children) else None
        if not isinstance(node, int):
            raise InputError(f"the tree has no pdf for the phones {window}")
        return node


def read_tree(reader: Reader) -> Tree:
    reader.skip_space()
    if reader.peek(17) != b"ContextDependency":
        raise unexpected(reader, "a tree")
    reader.token()
    width, centre = reader.integer(), reader.integer()
    if not 0 <= centre < width <= MAX_CONTEXT:
        raise InputError(f"a tree with context width {width} and central position {centre}")
    reader.expect(b"ToPdf")
    top: list[Node] = []
    unfinished = [(top, 1, b"EndContextDependency")]  # A stack: trees can be very deep.
    while unfinished:
        children, size, closing = unfinished[-1]
        if len(children) == size:
            reader.expect(closing)
            unfinished.pop()
            continue
        kind = reader.expect(b"CE", b"SE", b"TE", b"NULL")
        if kind in (b"CE", b"NULL"):
            children.append(reader.count("as a pdf") if kind == b"CE" else None)
            continue
        key = reader.integer()
        if not PDF_CLASS <= key < width:
            raise InputError(f"the tree asks about position {key} of {width} phones")
        if kind == b"SE":
            branch = Branch(key, frozenset(read_packed_integers(reader).tolist()), [])
            unfinished.append((branch.children, 2, b"}"))
        else:
            branch = Branch(key, None, [])
            unfinished.append((branch.children, reader.count("branches"), b")"))
        reader.expect(b"{" if kind == b"SE" else b"(")
        children.append(branch)
    return Tree(width, centre, top[0])


def encode_tree(tree: Tree) -> bytes:
    """In text form."""

    def text_of(node: Node) -> str:
        if not isinstance(node, Branch):
            return "NULL " if node is None else f"CE {node} "
        children = "".join(map(text_of, node.children))
        if node.yes is None:
            return f"TE {node.key} {len(node.children)} ( {children})\n"
        return f"SE {node.key} [ {' '.join(map(str, sorted(node.yes)))} ]\n{{ {children}}}\n"

    head = f"ContextDependency {tree.width} {tree.centre} ToPdf "
    return f"{head}{text_of(tree.root)}EndContextDependency ".encode()
