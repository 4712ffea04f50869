"""The vertices of a process, the exchanges in which they meet, and their waves."""
