version: 1
input: pictures
