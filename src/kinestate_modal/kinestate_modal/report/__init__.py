"""The verdict, the plots and the scores."""
