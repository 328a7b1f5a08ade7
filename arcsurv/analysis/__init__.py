"""Where the first release kept classes that users' pickles still name."""
