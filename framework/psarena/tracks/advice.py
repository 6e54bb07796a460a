def advise():
    pass
