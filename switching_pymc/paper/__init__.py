"""The model of Mattei, Ding, Ballerini and Mealli, and intention to treat in the same families.

All of it is written for switching in the control arm. Under discontinuation the arms change places
on the way in and out: see `names.real_name` and `stratified.RealArms`.
"""
