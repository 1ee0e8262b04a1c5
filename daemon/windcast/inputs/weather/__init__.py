"""Where weather runs come from: files, messages, and Open-Meteo."""
