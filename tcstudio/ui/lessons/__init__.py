"""Lessons: the public class, what it can show, and those that are built in."""
