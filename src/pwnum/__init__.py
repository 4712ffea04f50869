from pwnum.family.family import Family
from pwnum.family.elements import *
__version__ = "0.1.0"
