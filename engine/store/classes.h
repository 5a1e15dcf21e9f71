/* The sets of NodeClasses that the engine tells apart. */
#ifndef ENGINE_STORE_CLASSES_H
#define ENGINE_STORE_CLASSES_H

#include <uaspace/attributes.h>

enum {
    ALL_CLASSES = 0xFF,
    /* What a type can declare (Part 3, 6.2), which a View is not. */
    INSTANCE_CLASSES = UAS_CLASS_OBJECT | UAS_CLASS_VARIABLE | UAS_CLASS_METHOD,
    NON_TYPE_CLASSES = INSTANCE_CLASSES | UAS_CLASS_VIEW,
    TYPE_CLASSES = ALL_CLASSES & ~NON_TYPE_CLASSES,
    DEFINITION_CLASSES = UAS_CLASS_OBJECT_TYPE | UAS_CLASS_VARIABLE_TYPE,
    VALUE_CLASSES = UAS_CLASS_VARIABLE | UAS_CLASS_VARIABLE_TYPE
};

/* The longest line of supertypes, with the type itself. */
enum {
    MAX_TYPE_DEPTH = 256
};

#endif
