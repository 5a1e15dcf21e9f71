/* A rule binds new commits. A space that was stored without it is restored whole and stays
 * changeable, and `check` lists what it breaks. */
#include <uaspace/access.h>
#include <uaspace/persist.h>
#include <uaspace/structure.h>

#include "engine/model/hooks.h"
#include "tests/model/modelling.h"

TestSuite(older_spaces, .fini = modelling_teardown);

static uas_status apply_without_rules(commit *commit)
{
    return store_apply(commit, &commit->batch->list, 1);
}

/* The commit is journalled as any other, but no rule sees it. */
static void commit_without_rules(void)
{
    const store_hooks *real = fixture.space->hooks;
    model_hooks lax = *(const model_hooks *)real;
    lax.store.prepare = apply_without_rules;
    fixture.space->hooks = &lax.store;
    assert_commits();
    fixture.space->hooks = real;
}

static void open_space(const char *data_dir)
{
    fixture_setup_with(
        &(uas_create_options){.struct_size = sizeof(uas_create_options), .data_dir = data_dir});
    must(uas_batch_new(fixture.space, &pending));
}

static void store_faults(void)
{
    uas_arena arena = {0};
    uas_variant granted;
    const uas_role_permission entry = {id_of("Roles.Gone"), UAS_PERMIT_ALL};
    must(uas_role_permissions_encode(&entry, 1, &arena, &granted));
    add_object("Unit", NULL, NULL);
    add_property("Unit.P", NULL, NULL);
    add_variable("Unit.Due", STD(String), NULL);
    add_variable("Unit.Level", STD(Int32), NULL);
    set_value("Unit.Due", uas_text("soon"));
    assert_commits();

    const uas_node_id ids[] = {id_of("Unit"), id_of(STD(HasProperty))};
    uas_expanded_node_id remote = {.id = uas_numeric_id(0, 5), .namespace_uri = uas_str("urn:far")};
    must(uas_batch_add_server(pending, uas_str("urn:other"), &remote.server_index));
    must(uas_batch_add_remote_reference(pending, &ids[0], &ids[1], true, &remote));
    add_property("Unit.P.0:NodeVersion", STD(String), NULL);
    set_data_type("Unit.Due", STD(DateString));
    add_property("Unit.Level.0:AllowNulls", STD(Boolean), NULL);
    set_value("Unit.Level.0:AllowNulls", uas_boolean(false));
    set_attribute("Unit", UAS_ATTR_ROLE_PERMISSIONS, granted);
    commit_without_rules();
    uas_arena_free(&arena);
}

static void assert_faults_are_listed(void)
{
    static const char *const rules[] = {"property-is-local", "property-is-leaf", "value-fits",
                                        "allow-nulls", "permitted-roles-exist"};
    const char *findings = all_findings();
    for (size_t i = 0; i < sizeof rules / sizeof *rules; i++)
        assert_contains(findings, rules[i]);
}

static void restore_and_change(bool with_checkpoint)
{
    const char *data_dir = test_temp_dir();
    open_space(data_dir);
    store_faults();
    if (with_checkpoint)
        must(uas_checkpoint(fixture.space, NULL));
    modelling_teardown();
    open_space(data_dir);
    assert_faults_are_listed();
    assert_that(attribute_of("Unit.Due", UAS_ATTR_VALUE).size == strlen("soon"));

    /* Each of these has the faulty nodes checked again. */
    add_variable("Unit.More", STD(Double), NULL);
    set_data_type("Unit.Due", STD(DateString));
    set_data_type("Unit.P", STD(Double));
    delete_link("Unit", STD(HasTypeDefinition), STD(BaseObjectType));
    add_link("Unit", STD(HasTypeDefinition), STD(FolderType));
    add_reference_type("Feeds", STD(NonHierarchicalReferences));
    add_link("Unit", "Feeds", "Unit.Level");
    assert_commits();
    delete_link(STD(NonHierarchicalReferences), STD(HasSubtype), "Feeds");
    add_link(STD(Organizes), STD(HasSubtype), "Feeds");
    assert_commits();
    assert_faults_are_listed();

    add_property("Unit.P.Q", NULL, NULL);
    assert_refused(UAS_BAD_REFERENCE_NOT_ALLOWED, "property-is-leaf");
    delete_node("Unit");
    assert_commits();
    assert_text(all_findings(), "");
}

Test(older_spaces, a_journal_that_breaks_rules_is_restored_and_carried_on)
{
    restore_and_change(false);
}

Test(older_spaces, a_checkpoint_that_breaks_rules_is_restored_and_carried_on)
{
    restore_and_change(true);
}
