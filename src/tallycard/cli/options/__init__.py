"""Declares the options of each command. These modules import nothing heavy, so that --help is instant.

`cards`, `jobs` and `models` each have a function for each of their commands, which adds that command's options to its
parser. `shared` has the options that several commands take.
"""
