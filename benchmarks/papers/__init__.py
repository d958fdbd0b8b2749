"""The papers' tables, with our figures and `auto`'s beside theirs."""
