namespace CertLifecycle.Hooks;

/// <summary>Validates a document before it is saved, with the same messages as CertMate.</summary>
internal static class HookDocumentCheck
{
    private const int MaxHooksInAList = 100;
    private const int MaxLabelLength = 256;
    private const int MaxProblems = 20;

    /// <summary>Returns the name under which a domain's hooks are looked up, or null if it is no valid name.</summary>
    public static string? Normalize(string domain) =>
        Identifier.TryParse(domain, out var name, out _) ? name.Value : null;

    /// <exception cref="CertLifecycleException">The document is not valid. The message lists its mistakes.</exception>
    public static void Run(HookDocument document)
    {
        var problems = FindProblems(document).Take(MaxProblems).ToList();
        if (problems.Count > 0)
            throw HookDocumentJson.Invalid(string.Join(Environment.NewLine, problems));

        var size = HookDocumentJson.Write(document).ToUtf8().Length;
        if (size > HookDocumentJson.MaxSize)
        {
            throw HookDocumentJson.Invalid(
                $"The document has over {HookDocumentJson.MaxSize / 1024} KiB. "
                    + "Use global hooks in place of many that are alike."
            );
        }
    }

    private static IEnumerable<string> FindProblems(HookDocument document)
    {
        foreach (var problem in CheckList(document.GlobalHooks))
            yield return $"Global hook rejected: {problem}";

        foreach (var (domain, hooks) in document.DomainHooks)
        {
            var problems = Normalize(domain) is null ? ["that is no domain name"] : CheckList(hooks);
            foreach (var problem in problems)
                yield return $"Hook for domain '{Text.Excerpt(domain, 260)}' rejected: {problem}";
        }
    }

    private static IEnumerable<string> CheckList(IReadOnlyList<DocumentHook> hooks)
    {
        if (hooks.Count > MaxHooksInAList)
            return [$"the list has {hooks.Count} hooks, and the limit is {MaxHooksInAList}"];

        return hooks.Select(CheckHook).OfType<string>();
    }

    private static string? CheckHook(DocumentHook hook)
    {
        if (string.IsNullOrWhiteSpace(hook?.Id))
            return "hook is missing its id";
        if (string.IsNullOrWhiteSpace(hook.Name))
            return $"hook '{Text.Excerpt(hook.Id, 80)}' is missing a name";

        var subject = $"hook '{Text.Excerpt(hook.Name, 80)}'";
        if (string.IsNullOrWhiteSpace(hook.Command))
            return $"{subject} is missing a command";
        if (hook.Id.Length > MaxLabelLength || hook.Name.Length > MaxLabelLength)
            return $"{subject} has an id or a name of over {MaxLabelLength} characters";
        if (hook.OnEvents is not null && !hook.OnEvents.All(IsDocumentEvent))
            return $"{subject} has an event that is none of created, renewed, revoked";

        var reason = ShellCommand.Check(ShellCommand.Normalize(hook.Command), isHook: true);
        return reason is null ? null : $"{subject} command {reason}";
    }

    private static bool IsDocumentEvent(DeployEvent deployEvent) =>
        deployEvent is DeployEvent.Created or DeployEvent.Renewed or DeployEvent.Revoked;
}
