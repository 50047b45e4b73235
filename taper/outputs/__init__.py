"""Result files, exports, circuits and reports."""
