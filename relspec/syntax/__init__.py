"""Text to a syntax tree with positions, and back again in one layout.

lark reads the text by `grammar/rel.lark`. Start at `parser.py`, which joins these steps:

1. `grammar.py` makes the lark parser, whose lexer turns the text into tokens.
2. `statements.py` groups the tokens into statements, so that a mistake spoils only one.
3. lark parses each statement, and calls `builder.py` to make the nodes of `tree.py`.
4. `mistakes.py` words the error when lark refuses a token.
"""
