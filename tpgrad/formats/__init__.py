"""Readers and writers of files. Every quirk of a format or a library ends here."""
