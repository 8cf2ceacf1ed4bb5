"""The method of Hashlamon and Erbatur, with its misprints repaired."""
