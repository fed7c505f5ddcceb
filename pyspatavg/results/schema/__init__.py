"""The schema of a saved result, apart from the classes that hold a result in memory.

``records.py`` is the format, ``migrations.py`` brings older files up to it, and ``classes.py`` says which class and
attribute stand for each record and field. ``convert.py`` applies the three.
"""
