"""The model of Ziel, Croonenbroeck and Ambach: threshold VARMA with power-TGARCH."""
