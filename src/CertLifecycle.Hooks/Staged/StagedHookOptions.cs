using CertLifecycle.Hooks;

namespace CertLifecycle;

/// <summary>How staged hooks run. The time limit is for each file: by default 2 minutes, and at most an hour.</summary>
public sealed class StagedHookOptions : CommandHookOptions
{
    /// <summary>
    /// The folder that has <c>hooks</c> and <c>certificates</c>. The default is <c>LEGO_GLOBAL_DIR</c>, or else
    /// <c>/etc/lego</c>.
    /// </summary>
    public string? Root { get; set; }

    /// <summary>
    /// Whether to keep the certificate in the root's <c>certificates</c>, as lego does. Otherwise the hooks get
    /// temporary files. The default is true.
    /// </summary>
    public bool WriteFiles { get; set; } = true;

    /// <summary>Whether to replace files there that are not from this renewal, such as lego's own.</summary>
    public bool Overwrite { get; set; }

    /// <summary>Given as <c>LEGO_HOOK_STAGES</c>, which takes effect in the files that allow it.</summary>
    public string? Stages { get; set; }

    internal Step ToStagedStep() =>
        ToProcessStep(StagedHook.Type)
            .With("root", Root)
            .With("writeFiles", WriteFiles ? null : false)
            .With("overwrite", Overwrite ? true : null)
            .With("stages", Stages);
}
