"""The tutorial of Lavancier and Rochet (2017): its settings, tables and figures."""
