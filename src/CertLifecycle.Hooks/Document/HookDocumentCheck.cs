namespace CertLifecycle.Hooks;

/// <summary>Decides whether a document may be saved, in CertMate's words.</summary>
internal static class HookDocumentCheck
{
    private const int MaxHooksInAList = 100;
    private const int MaxLabelLength = 256;

    /// <summary>The name under which a domain's hooks are looked up, or null if it is none.</summary>
    public static string? Normalize(string domain) =>
        Identifier.TryParse(domain, out var name, out _) ? name.Value : null;

    /// <exception cref="CertLifecycleException">With every mistake.</exception>
    public static void Run(HookDocument document)
    {
        var problems = Check(document.GlobalHooks)
            .Select(problem => $"Global hook rejected: {problem}")
            .Concat(
                document.DomainHooks.SelectMany(entry =>
                    (Normalize(entry.Key) is null ? ["that is no domain name"] : Check(entry.Value)).Select(problem =>
                        $"Hook for domain '{Text.Excerpt(entry.Key, 260)}' rejected: {problem}"
                    )
                )
            )
            .Take(20)
            .ToList();
        if (problems.Count > 0)
            throw HookDocumentJson.Invalid(string.Join(Environment.NewLine, problems));
        if (HookDocumentJson.Write(document).ToUtf8().Length > HookDocumentJson.MaxSize)
        {
            throw HookDocumentJson.Invalid(
                $"The document has over {HookDocumentJson.MaxSize / 1024} KiB. Use global hooks in place of many that are alike."
            );
        }
    }

    private static IEnumerable<string> Check(IReadOnlyList<DocumentHook> hooks) =>
        hooks.Count > MaxHooksInAList
            ? [$"the list has {hooks.Count} hooks, and the limit is {MaxHooksInAList}"]
            : hooks.Select(Check).OfType<string>();

    private static string? Check(DocumentHook hook)
    {
        if (string.IsNullOrWhiteSpace(hook?.Id))
            return "hook is missing its id";
        var subject = $"hook '{Text.Excerpt(string.IsNullOrWhiteSpace(hook.Name) ? hook.Id : hook.Name, 80)}'";
        return string.IsNullOrWhiteSpace(hook.Name) ? $"{subject} is missing a name"
            : string.IsNullOrWhiteSpace(hook.Command) ? $"{subject} is missing a command"
            : hook.Id.Length > MaxLabelLength || hook.Name.Length > MaxLabelLength
                ? $"{subject} has an id or a name of over {MaxLabelLength} characters"
            : hook.OnEvents?.Any(value =>
                value is not (DeployEvent.Created or DeployEvent.Renewed or DeployEvent.Revoked)
            ) == true
                ? $"{subject} has an event that is none of created, renewed, revoked"
            : ShellCommand.Check(ShellCommand.Normalize(hook.Command), isHook: true) is { } reason
                ? $"{subject} command {reason}"
            : null;
    }
}
