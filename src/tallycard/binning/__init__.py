"""Turns raw training columns into questions whose answers have no points yet.

`columns` and `measures` decide what a column holds, `set_aside` whether it is of any use, and `profile` counts its
values once. `number_answers` (with `cuts`) and `category_answers` then list the answers that it offers, and `answers`
wraps those as `Bins`. A solver calls such an answer a *level*, and sees only the question's `layout`. Levels that get
equal points become one answer again.
"""
