"""Finds how pictures are spread over the fields of a video, and puts them together again."""
