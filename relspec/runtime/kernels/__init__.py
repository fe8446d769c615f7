"""The compiled inner loops of the Markov chains. `layout.py` says what each array holds."""
