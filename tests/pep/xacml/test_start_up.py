import pytest

from pdp import xacml_files
from pdp.errors import PolicyError
from pep.server import workers
from pep.settings.xacml import Xacml
from pep.xacml import sources
from tests.pdp.xacml.writing import call, facts, policy, policy_set, reference, rule
from tests.pep.rig import sayso

MISTAKEN = policy(rule(condition=call("string-equl")))


@pytest.fixture
def folder(tmp_path):
    def write(**files):
        for name, text in files.items():
            path = tmp_path / "policies" / f"{name.replace('__', '/')}.xml"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return tmp_path / "policies"

    return write


@pytest.fixture
def refusal(tmp_path):
    """What `sayso serve` says as it stops. The lone certificate stops it in any case, before it listens."""

    def run(*arguments, home=tmp_path / "home"):
        result = sayso("serve", *arguments, "--home", home, "--port", 0, "--tls-cert", __file__)
        assert result.exit_code == 1
        return result.stderr

    return run


def test_a_policy_that_another_refers_to_is_no_root(folder):
    path = folder(top=policy_set(reference("p")), deep__down=policy(rule()), **{".hidden__old": "<"})
    (path / "deep" / "again").symlink_to(path)
    for named in ([path], [path / "deep" / "down.xml", path / "top.xml"], [path, path / "top.xml"]):
        found = sources.read(path, Xacml(), named)
        assert [one.document.name for one in found.roots(found.files)] == [str(path / "top.xml")]
        assert found.load(found.files).decide(facts(a="b")).decision == "Permit"


def test_references_are_never_roots_and_never_demote_one(folder):
    path = folder(
        top=policy_set(reference("p")), low=policy(rule()), wider=policy_set(reference("s", "PolicySet"), name="w")
    )
    found = sources.read(path, Xacml(), [path / "top.xml"], [path])
    assert [one.document.name for one in found.roots(found.files)] == [str(path / "top.xml")]
    assert found.load(found.files).decide(facts(a="b")).decision == "Permit"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"a": MISTAKEN}, "a.xml:2: "),
        ({"a": "<Policy>\n<"}, "a.xml:2: "),
        ({"a": policy_set(reference("p")), "b": MISTAKEN}, "b.xml:2: "),
        ({"a": policy_set(reference("gone"))}, "a.xml:2: the reference"),
        ({"a": policy_set(reference("s", "PolicySet"))}, "circular"),
    ],
)
def test_a_bad_policy_stops_start_up_with_its_file_and_line(folder, refusal, files, expected):
    said = refusal("--xacml", folder(**files))
    assert expected in said
    assert "TLS" not in said


def test_a_bad_attribute_file_stops_start_up(folder, refusal):
    path = folder(a=policy(rule()))
    (path / "attributes.json").write_text("{\n,")
    assert "attributes.json:2: " in refusal("--xacml", path)


def test_nothing_to_serve_is_explained(refusal, tmp_path):
    assert "holds no policy files" in refusal("--xacml", tmp_path)
    assert "gone.xml: cannot be read" in refusal("--xacml", tmp_path / "gone.xml")
    (tmp_path / "a.xml").write_text(policy(rule()))
    assert "no policies" in refusal("--xacml-references", tmp_path)
    assert "no vault here" in refusal()


def test_each_option_takes_several_paths(folder, refusal):
    path = folder(
        a=policy_set(reference("p")), b=policy(rule(), name="b"), c=policy(rule()), d=policy(rule(), name="d")
    )
    said = refusal(f"--xacml={path / 'a.xml'}", path / "b.xml", "--xacml-references", path / "d.xml", path / "c.xml")
    assert "2 roots" in said


def test_start_up_says_how_to_get_a_token_and_makes_no_files(folder, refusal, tmp_path):
    said = refusal("--xacml", folder(a=policy(rule())))
    assert "there is none yet" in said
    assert "sayso token --user NAME" in said
    assert not (tmp_path / "home").exists()


def test_the_settings_name_paths_from_the_home_folder(folder, refusal, tmp_path):
    path = folder(a=policy(rule()), b=policy(rule()))
    (tmp_path / "sayso.toml").write_text('[xacml]\npolicies = ["policies/a.xml"]\n')
    assert f"the root is {path / 'a.xml'}" in refusal(home=tmp_path)
    assert f"the root is {path / 'b.xml'}" in refusal("--xacml", path / "b.xml", home=tmp_path)


def test_a_damaged_vault_is_not_taken_for_none(site, folder, refusal):
    site.home.root_key_file.unlink()
    said = refusal("--xacml", folder(a=policy(rule())), home=site.home.folder)
    assert "root.key" in said
    assert "only XACML" not in said


def test_the_commands_and_the_server_read_a_folder_alike(folder, tmp_path):
    path = folder(top=policy_set(reference("e\u0301")), request='<Request xmlns="urn:x"/>')
    (elsewhere := tmp_path / "elsewhere").mkdir()
    (elsewhere / "no.xml").write_text(policy(rule("Deny"), name="\xe9"))
    (path / "linked").symlink_to(elsewhere)
    found = sources.read(path, Xacml(), [path])
    assert [pdp.decide(facts(a="b")).decision for pdp in (xacml_files.load([path]), found.load(found.files))] == [
        "Deny"
    ] * 2
    (path / "gone.xml").symlink_to(tmp_path / "nowhere")
    with pytest.raises(PolicyError, match=r"gone\.xml"):
        xacml_files.load([path])


def test_files_that_were_refused_do_not_stand_in_the_way_of_a_renewed_certificate(folder, tmp_path, monkeypatch):
    def run(prepare, *_):
        prepare(True)
        folder(a="<Policy")
        with pytest.raises(PolicyError):
            prepare(True)
        prepare(False)

    monkeypatch.setattr(workers, "run", run)
    result = sayso("serve", "--xacml", folder(a=policy(rule())), "--home", tmp_path)
    assert result.exit_code == 0, result.output


def test_a_link_to_itself_is_a_mistake_like_any_other(folder, refusal):
    path = folder(a=policy(rule()))
    (path / "loop.xml").symlink_to(path / "loop.xml")
    assert "loop.xml: cannot be read" in refusal("--xacml", path)
