# In the installed manual, links to the examples follow them to their folder there.
s#\]\(((\.\./)*)tools/examples#](\1examples#g
# Links to the rest of the source become plain text.
s#\[([^][]*)\]\((\.\./)*(bench|cmake|engine|include|shm|tests|tools)/[^)]*\)#\1#g
