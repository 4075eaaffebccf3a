"""What the five widgets have in common: the toolbar, the message, Options and Details.

Start with `base`, whose `Dock` every widget subclasses. `status_area`, `message` and `notices` report progress,
results and warnings. `file_menu` and `export_dialog` open and write files, and `offer_row` offers work that a crash
left unsaved. `details` is the wide panel under the canvas, `tabbing` keeps the docks together as tabs, and `warm_up`
compiles the kernels before the first fit.
"""
