"""The kinds of result, and the updater that computes and shows them.

Start with `updater`, which runs the steps in a `lane` and shows the layers through `layer_sync`. `kind` says what a
kind of result has to provide, and `kinds` lists them all. Then read `fits` as an example. The other kinds are in
`maps`, `anomalies`, `search_area`, `regions`, `classes`, `comparisons`, `fills` and `textures`. The docks read
`analysis` for a band's results, and `out_of_date` for what has changed since.
"""
