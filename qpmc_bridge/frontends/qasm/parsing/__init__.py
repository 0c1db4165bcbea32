"""From text to statements. `fast_parser` takes the common ones, and `antlr_parser` the rest."""
