namespace CertLifecycle.Binding;

/// <summary>
/// The rules for a definition that no single step can check. Each adds what it finds to the scope's problems.
/// </summary>
internal static class DefinitionRules
{
    private const int MaxFriendlyNameLength = 256;

    public static void CheckOwnSettings(RenewalDefinition definition, SettingsScope scope)
    {
        if (RenewalIds.Check(definition.Id ?? "") is { } problem)
            scope.Problems.Add(problem);
        if (definition.FriendlyName is { } name && !IsValidFriendlyName(name))
            scope.Problems.Add($"friendlyName must have 1 to {MaxFriendlyNameLength} characters on one line.");
        if (definition.KeyType is { } keyType && !Enum.IsDefined(keyType))
            scope.Problems.Add($"keyType must be one of {string.Join(", ", Enum.GetNames<KeyType>())}.");
        if (definition.Split is { } split && !Enum.IsDefined(split))
            scope.Problems.Add($"split must be one of {string.Join(", ", Enum.GetNames<OrderSplit>())}.");
        if (definition.ReuseDays is not (null or (>= 0 and <= DefinitionJson.MaxDays)))
            scope.Problems.Add($"reuseDays must be from 0 to {DefinitionJson.MaxDays}.");
        if (definition.Schedule is { } schedule)
            DefinitionJson.Check(schedule, "schedule", scope);
    }

    /// <summary>Checks a definition that has no source.</summary>
    public static void CheckNoNamesAreNeeded(IEnumerable<BoundStep<ICertificateIssuer>> issuers, SettingsScope scope)
    {
        if (issuers.Any(issuer => issuer.Instance.NeedsNames))
        {
            scope.Problems.Add(
                "source is missing, so there are no names. "
                    + """Call ForNames(...), or write "source": { "type": "names", "names": [...] }."""
            );
        }
    }

    /// <summary>If a sink keeps the key in a provider, no other step may export it or want it elsewhere.</summary>
    public static void CheckKeyProvider(
        BoundStep<INameSource>? source,
        List<BoundStep<ICertificateSink>> sinks,
        List<BoundStep<IDeployHook>> hooks,
        SettingsScope scope
    )
    {
        var holder = sinks.Find(sink => sink.Instance.KeyProvider is not null);
        if (holder?.Instance.KeyProvider is not { } provider)
            return;

        var cause = $"{holder.Label} keeps the key in {provider.Identity}";
        var exportingSinks = sinks.Where(sink => sink != holder && sink.Instance.ExportsKey);
        var exportingHooks = hooks.Where(hook => hook.Instance.ExportsKey);
        foreach (var step in exportingSinks.Concat<BoundStep>(exportingHooks))
        {
            scope.Problems.Add(
                $"{step.Label} exports the key, but {cause}, which never gives it out. "
                    + "Remove one of them, or give it a renewal of its own."
            );
        }

        foreach (var sink in sinks)
        {
            if (sink.Instance.KeyProvider is { } other && other.Identity != provider.Identity)
            {
                scope.Problems.Add(
                    $"{sink.Label} wants the key in {other.Identity}, but {cause}. Give each a renewal of its own."
                );
            }
        }

        if (source?.Instance is ISigningRequestSource)
            scope.Problems.Add($"source is a signing request with a key of its own, but {cause}. Give names instead.");
    }

    public static void CheckSplit(BoundStep<INameSource>? source, SettingsScope scope)
    {
        if (source?.Instance is ISigningRequestSource && scope.IsSplit)
            scope.Problems.Add("split cannot divide a signing request. Remove it.");
    }

    public static void CheckIssuersDiffer(
        BoundStep<ICertificateIssuer> issuer,
        List<BoundStep<ICertificateIssuer>> fallbacks,
        SettingsScope scope
    )
    {
        var distinctIssuers = fallbacks.Prepend(issuer).DistinctBy(ca => ca.Instance.Identity).Count();
        if (distinctIssuers < fallbacks.Count + 1)
            scope.Problems.Add("fallbackIssuers names a CA twice, or the issuer itself. Give each its own directory.");
    }

    /// <summary>
    /// Only fixed names are known this early. A renewal with no validator may be one that needs none.
    /// </summary>
    public static void CheckNamesCanBeValidated(
        BoundStep<INameSource>? source,
        List<BoundStep<IChallengeValidator>> validators,
        SettingsScope scope
    )
    {
        if (source?.Instance is not IFixedNameSource fixedNames || validators.Count == 0)
            return;

        var restricted = NamePatterns.Apply(validators);
        foreach (var name in fixedNames.Names)
        {
            if (restricted.Any(validator => validator.CanValidate(name)))
                continue;

            var advice = name.IsWildcard
                ? "A wildcard needs a dns-01 validator; add one with ValidateWithDns, or list the host names."
                : "Add one that can.";
            scope.Problems.Add($"validators cannot prove control of {name}. {advice}");
        }
    }

    private static bool IsValidFriendlyName(string name) =>
        !string.IsNullOrWhiteSpace(name) && name.Length <= MaxFriendlyNameLength && !name.Any(char.IsControl);
}
